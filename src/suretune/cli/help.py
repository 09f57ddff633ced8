"""The commands' help: options in groups, and two examples each."""

from typing import Any

from typer.core import TyperCommand

EXAMPLES = {
    "denoise": ["photo.jpg -o clean.png --report report.html", "movie.npy -o out.npy --axes TYX"],
    "deblur": ["stack.tif --psf psf.tif -o sharp.tif", "photo.png --psf gaussian -o sharp.png"],
    "inpaint": ["scan.png --mask scratches.png -o mended.png", "map.fits -o filled.fits"],
    "complete": ["ratings.csv -o estimated.csv", "survey.xlsx -o filled.xlsx"],
    "trend": ["cases.csv --x date --y cases", "flow.csv --y volume --order 0 --by station"],
    "variance": ["returns.csv --x date --y return", "anomalies.npy --time-axis 0 -o variance.npy"],
    "demo": ["", "-o demo.pdf"],
}
# An option that is in none is among the main ones.
GROUPS = {
    "Noise": "sigma noise noise_kernel saturation exposure trials shape",
    "Layout of the data": "channel_axis axes spacing missing series header labels decimal encoding "
    "sheet date_format time_axis replicate_axis periodic",
    "Method": "penalty params lam method boundary fit_psf nonnegative space_order scale seed",
    "More output": "report error_map json plot quiet",
    "Speed and size": "workers tile scheduler",
}


class Grouped(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            name: [] for name in ("Input", "Options", *GROUPS)
        }
        for option in self.get_params(ctx):
            if (row := option.get_help_record(ctx)) is None:
                continue
            group = next(
                (name for name, own in GROUPS.items() if option.name in own.split()), "Options"
            )
            sections["Input" if option.param_type_name == "argument" else group].append(
                (_plain(row[0]), row[1])
            )
        for name, rows in sections.items():
            if rows:
                with formatter.section(name):
                    formatter.write_dl(rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in EXAMPLES[self.name or ""]:
                formatter.write(f"  suretune {self.name} {example}".rstrip() + "\n")


def _plain(usage: str) -> str:
    for kind, word in {
        "<list[Path]>": "",
        "<int>": "N",
        "<float>": "NUMBER",
        "<path>": "FILE",
        "<str>": "TEXT",
    }.items():
        usage = usage.replace(kind, word)
    return usage.strip()
