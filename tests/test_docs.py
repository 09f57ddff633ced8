import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    page.name: code
    for page in PAGES
    if (code := "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)))
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_run_to_a_converged_result(name):
    names = {}
    exec(EXAMPLES[name], names)
    results = [value for value in names.values() if isinstance(value, names["st"].Result)]
    assert results
    assert all(result.converged for result in results)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.long
def test_the_manual_builds_with_its_api_reference(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("images/*.png"))) == 8
    reference = (tmp_path / "api" / "index.html").read_text("utf-8")
    assert all(name in reference for name in ("channel_axis", "PoissonGaussian", "per_feature"))
