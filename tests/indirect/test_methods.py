"""The statistical methods against published values, GTC, sympy and each other."""

import math

import GTC
import numpy as np
import pytest
import sympy
from pytest import approx
from scipy import integrate, stats

from estimators._errors import EstimationError
from estimators._indirect.inputs import Input
from estimators._indirect.moments import power_moments
from estimators._indirect.montecarlo import validates
from estimators._indirect.options import METHODS
from tests.support.indirect import model, random_formula, result

CUBE = [
    (1, 1030, 304, 305.97),
    (2, 1120, 632, 646.96),
    (3, 1270, 1008, 1054.77),
    (4, 1480, 1456, 1556.61),
]
SIX = dict(zip(["x1", "x2", "x3", "x4", "x5", "x6"], (2, 3, 1.5, 2.5, 4, 5), strict=True))
SIX_FORMULA = "(x1^3*x2^3 + x3^2*x4^4)/(x5*x6^2)"
RESISTANCE = {
    "V": (4.999, 3.2e-3),
    "phi": (1.04446, 7.5e-4),
    "I": (19.661e-3, 9.5e-6),
    "correlations": [("V", "I", -0.36), ("V", "phi", 0.86), ("I", "phi", -0.65)],
}


@pytest.mark.parametrize(("u", "mean", "stepped", "exact"), CUBE)
def test_cube(u, mean, stepped, exact):
    linear, steps = (result("x^3", method, x=(10, u)) for method in ("gum", "increments"))
    assert (linear.value, linear.u) == approx((1000, 300 * u))
    assert (steps.value, steps.u) == approx((mean, stepped))
    assert power_moments(10, u, 3) == approx((mean, exact), abs=0.005)
    drawn = model("x^3", x=(10, u)).evaluate("montecarlo", trials=400_000).quantity
    assert (drawn.value, drawn.u) == approx((mean, exact), rel=0.007)


def test_choices_of_step_and_of_third_derivatives():
    cube = model("x^3", x=(10, 2))
    assert cube.evaluate("increments", step="u").quantity.u == approx(608)
    assert cube.evaluate("increments", step="u/2").quantity.u == approx(602)
    assert result("x^3", "increments", x=Input(10, half_width=3)).u == approx(309 * math.sqrt(3))
    second = 600**2 + (60 * 4) ** 2 / 2
    assert cube.evaluate("gum2", third_derivatives=False).quantity.u ** 2 == approx(second)
    assert cube.evaluate("gum2").quantity.u ** 2 == approx(second + 300 * 6 * 16)


def test_comparison_loss():
    loss = model("a^2 + b^2", a=(0, 0.005), b=(0, 0.005))
    linear, second, steps, drawn = map(loss.evaluate, METHODS[:4])
    assert (linear.quantity.value, linear.quantity.u) == (0, 0)
    assert linear.flags == steps.flags == ("stationary",)
    assert steps.quantity.value == approx(5e-5)
    assert (second.quantity.value, second.quantity.u) == approx((5e-5, 5e-5))
    assert (drawn.quantity.value, drawn.quantity.u) == approx((5e-5, 5e-5), rel=0.004)
    assert math.sqrt(2) * power_moments(0, 0.005, 2)[1] == approx(5e-5)
    # The result is exponentially distributed.
    assert drawn.shortest_interval == approx((0, 5e-5 * math.log(20)), abs=1e-6)
    assert drawn.interval == approx(stats.expon(scale=5e-5).interval(0.95), abs=1e-6)
    assert drawn.quantity.budget == approx({"a": 3.54e-5, "b": 3.54e-5}, rel=0.08)
    assert not validates(drawn, linear)


def test_stationary_points_are_told_from_cancellation():
    assert model("a*b", a=(0, 1), b=(0, 1)).evaluate("increments").flags == ("stationary",)
    assert model("a^2 + b", a=(0, 1), b=(0, 0.01)).evaluate("increments").flags == ("stationary",)
    tied = model("a - b", a=(3, 1), b=(1, 1), correlations=[("a", "b", 1)])
    for method in METHODS[:4]:
        found = tied.evaluate(method, trials=1000)
        assert (found.flags, found.quantity.u) == ((), approx(0, abs=1e-7))


def test_six_inputs():
    inputs = {name: Input(x, u=x / 10, distribution="uniform") for name, x in SIX.items()}
    assert result(SIX_FORMULA, **inputs).value == approx(3.038906, abs=5e-7)
    assert result(SIX_FORMULA, "increments", **inputs).value == approx(3.364855, abs=5e-7)
    assert result(SIX_FORMULA, "montecarlo", **inputs).value == approx(3.366, abs=0.003)


def test_correlated_inputs_by_every_statistical_method():
    resistance = model("V*cos(phi)/I", **RESISTANCE)
    linear = resistance.evaluate()
    assert linear.quantity.value == approx(127.732170, abs=5e-7)
    assert linear.quantity.u == approx(0.0699787, abs=5e-8)
    for method in ("gum2", "increments", "montecarlo"):
        found = resistance.evaluate(method)
        assert found.quantity.u == approx(0.0699787, rel=2e-3)
        assert found.quantity.budget == approx(linear.quantity.budget, rel=3e-3)
    assert validates(found, linear)


def test_welch_satterthwaite():
    found = result("a*b", a=Input(10, u=0.2, dof=4), b=Input(5, u=0.15, dof=9))
    assert (found.u, found.dof, found.k) == approx((1.802776, 13, 2.160369), abs=5e-7)


def test_second_order_is_exact_for_a_product_of_correlated_inputs():
    found = result("a*b", "gum2", a=(2, 1), b=(3, 2), correlations=[("a", "b", 0.6)])
    assert found.value == approx(6 + 1.2)
    assert found.u**2 == approx(9 + 16 + 2 * 6 * 1.2 + 4 + 1.2**2)


def test_a_negative_second_order_variance_is_refused():
    with pytest.raises(EstimationError, match="use montecarlo"):
        result("sin(x)", "gum2", x=(0, 1.5))


def test_increments_past_a_dozen_inputs_add_single_corrections():
    inputs = {f"x{i}": (1, 0.1) for i in range(30)}
    found = result("+".join(f"{name}^2" for name in inputs), "increments", **inputs)
    assert (found.value, found.u) == approx((30 * 1.01, 0.2 * math.sqrt(30)))


def test_increments_may_step_to_the_edge_of_a_domain():
    for top in (0.3, 1, 7):
        assert result("sqrt(x)", "increments", x=Input(interval=[0, top])).u > 0


# Coefficients of s⁰, s², s⁴ ...: the mean by increments, uniform and normal, then variance/(m·s)².
POWERS = {
    2: ([1, 1], [1, 1], [1, 1], [1, 1 / 5]),
    3: ([1, 3], [1, 3], [1, 3], [1, 2, 3 / 7]),
    4: ([1, 6, 1], [1, 6, 1.8], [1, 6, 3], [1, 5.4, 5.4, 0.36]),
    5: ([1, 10, 5], [1, 10, 9], [1, 10, 15], [1, 10.4, 25.2, 12.96, 243 / 275]),
    6: (
        [1, 15, 15, 1],
        [1, 15, 27, 27 / 7],
        [1, 15, 45, 15],
        [1, 17, 534 / 7, 702 / 7, 243 / 7, 729 / 637],
    ),
    7: (
        [1, 21, 35, 7],
        [1, 21, 63, 27],
        [1, 21, 105, 105],
        [1, 25.2, 1269 / 7, 3132 / 7, 2673 / 7, 4374 / 49, 729 / 245],
    ),
}


@pytest.mark.parametrize("m", POWERS)
@pytest.mark.parametrize("s", [0.05, 0.5])
def test_moments_of_powers(m, s):
    stepped, uniform, normal, variance = (np.polyval(row[::-1], s * s) for row in POWERS[m])
    size = 3 * 2**m
    assert result(f"3*x^{m}", "increments", x=(2, 2 * s)).value == approx(size * stepped, rel=1e-12)
    assert power_moments(2, 2 * s, m, factor=3)[0] == approx(size * normal, rel=1e-12)
    expected = size * uniform, size * m * s * math.sqrt(variance)
    assert power_moments(2, 2 * s, m, distribution="uniform", factor=3) == approx(
        expected, rel=1e-12
    )


SHAPES = {
    "uniform": stats.uniform(2, 2),
    "triangular": stats.triang(0.5, 2, 2),
    "arcsine": stats.arcsine(2, 2),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("m", [5, -2, 0.5])
def test_moments_against_quadrature(shape, m):
    first, second = (
        integrate.quad(lambda p, n=n: SHAPES[shape].ppf(p) ** n, 0, 1, points=[0.5])[0]
        for n in (m, 2 * m)
    )
    found = power_moments(3, SHAPES[shape].std(), m, distribution=shape)
    assert found == approx((first, math.sqrt(second - first**2)), rel=1e-6)


def test_moments_that_do_not_exist_are_refused():
    with pytest.raises(EstimationError, match="bounded"):
        power_moments(10, 1, -1)


@pytest.mark.parametrize("shape", SHAPES)
def test_draws_follow_each_bounded_distribution(shape):
    found = model("x", x=Input(3, half_width=1, distribution=shape)).evaluate(
        "montecarlo", trials=50_000
    )
    assert stats.kstest(found.samples, SHAPES[shape].cdf).pvalue > 0.001


@pytest.mark.parametrize(
    "shapes", [("uniform", "uniform"), ("normal", "arcsine"), ("triangular", "uniform")]
)
def test_correlated_bounded_draws_keep_the_coefficient(shapes):
    a, b = (Input(0, u=1, distribution=shape) for shape in shapes)
    found = model("a - b", a=a, b=b, correlations=[("a", "b", 0.8)]).evaluate(
        "montecarlo", trials=400_000
    )
    assert (found.quantity.u, found.flags) == (approx(math.sqrt(0.4), rel=0.005), ())


def test_a_correlation_that_the_shapes_cannot_have_is_flagged():
    pair = model("a + b", a=(0, 1), b=Input(0, half_width=1), correlations=[("a", "b", 1)])
    assert pair.evaluate("montecarlo", trials=1000).flags == ("correlation_limited",)


def test_finite_dof_is_drawn_as_students_t():
    mean = model("x", x=Input(observations=[1.0, 1.2, 0.9, 1.1, 1.3, 1.0]))
    assert mean.evaluate("montecarlo").interval == approx(mean.evaluate().interval, abs=1e-3)
    assert (
        "heavy_tails"
        in model("x", x=Input(observations=[1, 2, 4])).evaluate("montecarlo", trials=9999).flags
    )


def test_monte_carlo_is_seeded_and_says_when_it_does_not_settle():
    ratio = model("1/x", x=(1, 1))
    first, again, other = (ratio.evaluate("montecarlo", seed=n, trials=2000) for n in (1, 1, 2))
    assert first == again != other
    assert ratio.evaluate("montecarlo").flags == ("unstable",)


@pytest.mark.parametrize("seed", range(60))
def test_gum_agrees_with_gtc_on_random_formulas(seed):
    rng = np.random.default_rng(seed)
    text = "a + " + random_formula(rng, list("abcd"), 4)
    stated = {name: (rng.uniform(-2, 2), rng.uniform(0.01, 0.1)) for name in "abcd"}
    dofs = {"a": math.inf, "b": math.inf, "c": 4, "d": 11}
    r = rng.uniform(-1, 1)
    theirs = {name: GTC.ureal(*stated[name], dofs[name], independent=name > "b") for name in stated}
    GTC.set_correlation(r, theirs["a"], theirs["b"])
    expected = eval(text, vars(GTC) | theirs)  # noqa: S307
    ours = {name: Input(x, u=u, dof=dofs[name]) for name, (x, u) in stated.items()}
    found = result(text, **ours, correlations=[("a", "b", r)])
    assert (found.value, found.u) == approx((expected.x, expected.u), rel=1e-10)
    assert found.dof == approx(expected.df, abs=1, rel=1e-8) or min(found.dof, expected.df) > 1e5


@pytest.mark.parametrize("seed", range(12))
def test_second_order_agrees_with_sympy_on_random_formulas(seed):
    rng = np.random.default_rng(seed)
    text = "a*b + " + random_formula(rng, list("ab"), 2)
    at, u = dict(zip(sympy.symbols("a b"), rng.uniform(-2, 2, 2), strict=True)), 0.05
    f = sympy.sympify(text, {"log10": lambda x: sympy.log(x, 10)})

    def d(*names):
        return float((f.diff(*names) if names else f).evalf(subs=at))

    variance = sum(d(i) ** 2 * u**2 for i in at)
    variance += sum((d(i, j) ** 2 / 2 + d(i) * d(i, j, j)) * u**4 for i in at for j in at)
    found = result(text, "gum2", **{str(name): (x, u) for name, x in at.items()})
    assert found.value == approx(d() + sum(d(i, i) for i in at) * u**2 / 2, rel=1e-10)
    assert found.u**2 == approx(variance, rel=1e-9)
