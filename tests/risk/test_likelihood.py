"""Each criterion against simulation, where it is refused, and what it chooses."""

import numpy as np
import pytest
from family_cases import NAMES, case, steps
from scipy.special import expit, xlogy

import suretune as st
from suretune import InputError, SuretuneWarning
from suretune.noise.registry import model_of
from suretune.penalties import L1, TV, Trend
from suretune.risk import holdout
from suretune.solvers.glm.chain import Chain
from suretune.solvers.glm.sample import Sample


def assert_unbiased(errors, scale):
    """Within 3.5 standard errors, in a simulation that would show a bias of `scale`."""
    error = np.std(errors) / np.sqrt(len(errors))
    assert abs(np.mean(errors)) < 3.5 * error < scale


@pytest.mark.filterwarnings("ignore:neighbouring values")  # by chance, in a draw or two
@pytest.mark.parametrize("design", [False, True])
@pytest.mark.parametrize(("method", "shape"), [("sukls", 3), ("gsure", 6)])
@pytest.mark.long
def test_steins_criteria_are_unbiased(rng, method, shape, design):
    operator = rng.normal(size=(40, 12)) / 5 if design else None
    mean = np.exp(operator @ steps(12) if design else steps(40) / 2)
    options = {"noise": st.noise.Gamma(shape), "method": method, "operator": operator}
    errors, corrections = [], []
    for _ in range(200):
        y = rng.gamma(shape, mean / shape)
        result = st.assess(y, Trend(0), 0.5, **options)
        theta, truth = -shape / result.mean, -shape / mean
        # Each last term has mean zero, and takes out the noise that every λ shares.
        if method == "sukls":
            loss = np.sum((theta - truth) * result.mean + shape * np.log(-theta))
            loss += np.sum((shape - 1) * mean / y - shape)
        else:
            loss = np.sum((theta - truth) ** 2)
            loss += np.sum(truth**2 + (shape - 1) * (2 * truth + (shape - 2) / y) / y)
        errors.append(result.risk - loss)
        corrections.append(result.dof if method == "sukls" else 2 * shape * result.dof)
    assert_unbiased(errors, np.mean(corrections) / (4 if method == "sukls" else 2))


@pytest.mark.parametrize(
    ("method", "level", "draws"), [("pukl-exact", 1, 200), ("pukl", 5, 400), ("pukl", 50, 400)]
)
@pytest.mark.long
def test_pukl_is_unbiased(rng, method, level, draws):
    mean, errors, dofs = level * np.exp(steps(24) / 2), [], []
    for _ in range(draws):
        y = rng.poisson(mean)
        result = st.assess(y, Trend(0), 0.6 * level**0.5, noise="poisson", method=method)
        # Adding a term of mean zero takes out the noise that every λ shares.
        loss = np.sum(result.mean - mean * np.log(result.mean)) - (y - mean) @ np.log(mean)
        errors.append(result.risk - loss)
        dofs.append(result.dof)
    assert_unbiased(errors, np.mean(dofs) / 6)


@pytest.mark.parametrize("name", ["poisson", "binomial", "gamma", "variance"])
@pytest.mark.long
def test_thinning_is_unbiased_for_the_fits_to_four_fifths(rng, name):
    drawn, eta, errors = case(name, (40,)), steps(40), []
    family, model = model_of(drawn.noise), Chain(np.arange(40.0), 0)
    for seed in range(300):
        sample = Sample.of(family, *family.statistics(drawn.draw(rng, eta).astype(float)))
        parts = holdout.thinned(sample, seed)
        held_out = holdout.Holdout(model, sample, parts, robust=False)
        score = held_out(np.array([3.0]), False)
        fits = [track.at(np.array([3.0 * 0.8**0.5]), False) for track in held_out.tracks]
        expected = sum(
            family.loss(fit.eta, part.size * family.mean(eta), part.size)[0]
            - family.loss(eta, part.size * family.mean(eta), part.size)[0]
            for fit, part in zip(fits, parts, strict=True)
        )
        errors.append(score.risk / 2 - np.sum(expected + sample.loss(eta)[0] - sample.least))
    assert_unbiased(errors, 1.5)


def test_cross_validation_is_the_deviance_of_every_fifth_point(rng):
    y, x, deviance = rng.poisson(np.exp(steps(60) + 1)), np.arange(60), 0
    for fold in range(5):
        out = x % 5 == fold
        mean = st.trend_filter(y[~out], x[~out], noise="poisson", lam=9 * 0.8**0.5).predict(x[out])
        deviance += 2 * np.sum(xlogy(y[out], y[out] / mean) - y[out] + mean)
    found = st.assess(y, Trend(1), 9, noise="poisson", method="cv")
    assert found.risk == pytest.approx(deviance)


def test_aic_is_the_deviance_and_two_for_each_level(rng):
    y = rng.binomial(1, expit(2 * steps(80)))
    found = st.assess(y, Trend(0), 1.234, noise="bernoulli", method="aic")
    levels = 1 + np.count_nonzero(np.abs(np.diff(found.estimate)) > 1e-9)
    deviance = -2 * np.log(np.where(y, found.mean, 1 - found.mean)).sum()
    assert found.risk == pytest.approx(deviance + 2 * levels)


@pytest.mark.parametrize(
    ("noise", "method", "words"),
    [
        ("variance", "sukls", "shape above 1.*shape 0.5"),
        ("exponential", "sukls", "shape above 1"),
        (st.noise.Gamma(2), "gsure", "shape above 2"),
        ("poisson", "sukls", "Stein's lemma"),
        ("bernoulli", "gsure", "Stein's lemma"),
        ("bernoulli", "pukl", "Poisson counts"),
        ("poisson", "fdmc", "method must be"),
    ],
)
def test_a_criterion_is_refused_outside_its_range(noise, method, words):
    with pytest.raises(InputError, match=words):
        st.tune(np.arange(30) % 2, Trend(0), noise=noise, method=method)


def test_replicates_bring_sukls_into_its_range(rng):
    y = rng.normal(0, np.exp(steps(200) / 2), (6, 200))
    with pytest.warns(SuretuneWarning, match="infinite variance"):
        st.smooth_variance(y[:3], order=0, replicate_axis=0, method="sukls")
    found = st.smooth_variance(y, order=0, replicate_axis=0, method="sukls")
    assert np.std(np.log(found.estimate) - steps(200)) < 0.3


@pytest.mark.parametrize("name", NAMES)
def test_the_default_is_near_the_best_parameter_and_says_what_it_is(rng, name):
    family, eta, ratios = case(name, (400,)), 1.5 * steps(400), []
    for _ in range(5):
        y = family.draw(rng, eta)
        tuned = st.tune(y, Trend(0), noise=family.noise)
        rivals = [tuned.local.at(lam=lam) for lam in np.geomspace(0.5, 50, 15)]
        ratios.append(np.var(tuned.estimate - eta) / min(np.var(x - eta) for x in rivals))
    single = name in ("bernoulli", "exponential", "variance")
    assert tuned.criterion == ("cv" if single else "thinning")
    assert ("cross-validation" if single else "thinning") in tuned.summary()
    assert np.median(ratios) < 1.3


def test_a_sparse_poisson_regression_tunes_itself(rng):
    design, truth = rng.normal(size=(150, 40)), np.r_[0.8, -0.6, 0.5, np.zeros(37)]
    tuned = st.tune(rng.poisson(np.exp(design @ truth)), L1(), operator=design, noise="poisson")
    assert np.abs(tuned.estimate - truth).max() < 0.25


def test_a_image_of_counts_tunes_itself(rng):
    eta = np.add.outer(steps(32), steps(32)) / 2 + 1
    tuned = st.tune(rng.poisson(np.exp(eta)), TV(), noise="poisson")
    assert np.std(tuned.estimate - eta) < 0.3


def test_a_lattice_gets_a_parameter_for_space_and_one_for_time(rng):
    eta = 2 * steps(8)[:, None, None] + np.zeros((6, 1)) + np.abs(np.linspace(-2, 2, 30))
    y = rng.normal(0, np.exp(eta / 2))
    tuned = st.smooth_variance(y, time_axis=2)

    def loss(result):
        ratio = np.exp(eta) / result.estimate
        return np.sum(ratio - np.log(ratio) - 1)

    weights = [[space, time] for space in (0.1, 0.2, 0.4) for time in (1, 3, 9)]
    assert list(tuned.params) == ["space", "time"]
    assert loss(tuned) < 1.3 * min(loss(st.smooth_variance(y, time_axis=2, lam=w)) for w in weights)


def test_overdispersed_counts_warn_and_are_cross_validated(rng):
    mean = 20 * np.exp(steps(400))
    with pytest.warns(SuretuneWarning, match="overdispersed"):
        tuned = st.trend_filter(rng.poisson(rng.gamma(5, mean / 5)), order=0, noise="poisson")
    assert tuned.criterion == "cv"
    assert np.std(np.log(tuned.estimate / mean)) < 0.2


def test_prices_in_place_of_returns_warn(rng):
    with pytest.warns(SuretuneWarning, match="mean zero"):
        st.smooth_variance(100 + rng.normal(size=300).cumsum())
