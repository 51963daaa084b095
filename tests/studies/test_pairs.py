"""The features in pairs, as the table in docs/combining.md has them.

A pair that it refuses must be refused. Every other pair meets in at least one of the studies in
pairs.txt. Each has many features, so that few are needed, but few of those whose work multiplies.

Every study gets every identity: a change of units, a rerun from its stored result, its gradients
against differences, and the function of one case on an equal way of writing it.
"""

import random
import re
from itertools import combinations
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrel
from jaxrel import Model, Variable
from jaxrel.solvers.grid.plan import make_plan
from jaxrel.study.sources import Document
from jaxrel.study.study import read_study
from tests.oracles import statuses

pytestmark = pytest.mark.filterwarnings("ignore::jaxrel.JaxrelWarning")

OBJECTIVES = ("renewal", "serviceability", "implied-cost", "life-cycle", "upgrade")
OBJECTIVES += ("required", "none")
OUTPUTS = ("life-safety", "codes", "lifetime", "yearly", "design-point", "factors")
ROWS = [
    [re.findall(r"\*\*`?(.+?)`?\*\*", cell) for cell in line.split("|")[1:3]]
    for line in (Path(__file__).parents[2] / "docs/combining.md").read_text("utf-8").splitlines()
    if line.startswith("| **")
]
FEATURES = list(dict.fromkeys(name for row in ROWS for name in row[0]))
STUDIES = [
    row.split(", ") for row in Path(__file__).with_name("pairs.txt").read_text().splitlines()
]
OVER_TIME = {"life-cycle", "upgrade", "proof", "loss_rate", "age", "yearly", "year"}
REFUSED = {frozenset((a, b)) for first, second in ROWS for a in first for b in second}


def go_together(features):
    pairs = map(frozenset, combinations(features, 2))
    has_one_each = len(set(features) & set(OBJECTIVES)) == 1 and not {"exact", "sampling"} <= set(
        features
    )
    return has_one_each and REFUSED.isdisjoint(pairs)


def is_slow(features):
    """Whether its many points take longer than the compiler's optimisations would."""
    has = set(features).intersection
    return bool(has({"proof", "sampling"}) and not has({"[design]", "required", "upgrade"}))


def keys_of(features, written_out=False):
    """The study, but for its cases. `force` and `length` are the units of the loads and of p.

    If it is `written_out`, it says the same in other ways.
    """
    has = set(features).__contains__
    (objective,) = set(features) & set(OBJECTIVES)
    keys = {"objective": objective, "outputs": [name for name in OUTPUTS if has(name)]}
    keys["method"] = next(filter(has, ("exact", "sampling")), "form")

    load = {"dist": "gumbel", "mean": "force", "cov": 0.2, "fractile": 0.98}
    load["renews"] = 0.5 if has("slow load") else True
    load |= {"proof": "1.6 * force"} if has("proof") else {}
    variables = {"R": Variable("lognormal", mean="force", cov="v_r"), "S": Variable(**load)}
    size, effect = "p / length", "S * (1 + 0.02 * year)" if has("year") else "S"
    if has("conditional"):
        variables["R"] = Variable("lognormal", mean="M", cov="v_r")
        variables["M"] = Variable("lognormal", mean="force", cov=0.05)
    if has("several loads"):
        variables["Q"] = Variable("gumbel", mean="0.2 * force", cov=0.3, renews=4)
        effect += " + Q"
    if has("table"):
        rows = {"values": [0.0, 0.1, 0.3, 0.9], "cumulative": [1e-9, 0.3, 0.9, 1 - 1e-9]}
        variables["G"] = Variable("table", **rows)
        effect += " + force * G"
    if has("derived"):
        keys |= {} if written_out else {"self_weight": "0.1 * force * p / length"}
        effect += " + 0.1 * force * p / length" if written_out else " + self_weight"
    if has("[design]"):
        keys["design"] = {"p": (1.5, 12), "q": (0.5, 2)}
        size = "p * q"
    margins = [f"{size} * R - ({effect})"]
    margins += [f"{size} * R * R / force * 1.25 - ({effect})"] * has("system")
    margin = (
        f"min({', '.join(margins[:: -1 if written_out else 1])})" if margins[1:] else margins[0]
    )
    states = {"sag": f"({size})**2 * R - 2.2 * S"} if has("limit states") else {}
    keys["model"] = Model(
        f"2 * ({margin})" if written_out else margin, variables, limit_states=states
    )
    if states and objective not in ("required", "none"):
        keys["extra_costs"] = {"sag": "0.5 * pf_sag"}
    if has("[constraints]"):
        least = 3.2 if has("factors") else 4.1  # a design above its target has no factors
        keys["constraints"] = {"code": f"-beta <= -{least}" if written_out else f"beta >= {least}"}

    if has("construction_cost"):
        keys["construction_cost"] = "1 + c1_c0 * p * (1 + 0.05 * p / length)"
    if has("[design]"):
        keys["construction_cost"] = (
            f"1 + c1_c0 * p * (q * q + {0.8 if has('construction_cost') else 1})"
        )
    elif written_out and objective == "renewal" and not has("construction_cost"):
        keys["construction_cost"] = "1 + p * c1_c0"
    keys |= {"load_rate": 2.0} if has("load_rate") else {}
    keys |= {"loss_rate": 0.004} if has("loss_rate") else {}
    keys |= {"age": 2} if has("age") or objective == "upgrade" else {}
    if has("lifetime") or has("yearly") or objective in ("life-cycle", "upgrade", "required"):
        keys["life"] = 3
    if has("life-safety"):
        keys |= {"c0": 1e6, "swtp": 4e6, "n_f": 150, "gamma_s": 0.03, "p_death": 0.1, "p_m": 1e-5}
    in_units = {
        "renewal": {"h_c0": 3, "u_c0": 0.01, "c1_c0": "0.02 / length"},
        "serviceability": {"cf_c0": 3, "c1_c0": "0.02 / length"},
        "implied-cost": {"beta_given": 3.2, "c1_c0": "0.02 / length"},
        "life-cycle": {"c1_c0": "0.02 / length", "importance": 3},
        "upgrade": {
            "c1_c0": "0.02 / length",
            "p0": "2.2 * length",
            "upgrade_cost": 0.01,
            "h_c0": 3,
        },
        "required": {"beta_required": 3.6}
        | ({"c1_c0": "0.02 / length"} if has("[constraints]") or has("[design]") else {}),
        "none": {"p": "4 * length"},
    }[objective]
    if objective != "none" and not has("[design]"):
        in_units |= {"p_max": "12 * length"} | ({} if has("upgrade") else {"p_min": "1.5 * length"})
    return keys | in_units


def calibrated(keys):
    """The factor of least cost, in a design equation that is nothing else."""
    own = {"problem": "partial-factors", "aim": "cost", "free": "factor", "starts": 1}
    keys = {key: each for key, each in keys.items() if each and key not in ("p", "p_min", "p_max")}
    return jaxrel.calibrate(**own, **keys, p="factor", factor=4.0, thorough=False)


def plan_of(keys):
    return make_plan(read_study(Document({}), keys))


@pytest.mark.parametrize("pair", sorted(map(sorted, REFUSED)), ids=" with ".join)
def test_a_pair_that_the_manual_refuses(pair):
    def suits(objective):
        return all(go_together({objective, name}) for name in pair if name not in OBJECTIVES)

    objectives = (
        [] if set(pair) & set(OBJECTIVES) else [next(filter(suits, OBJECTIVES), "required")]
    )
    keys = keys_of([*pair, *objectives]) | {"v_r": 0.15, "force": 1}
    keys |= {"length": 1} if "length" in str([keys, keys["model"].parameters]) else {}
    if "uncertain" in pair:
        keys["uncertain"] = {"force": {"dist": "normal", "mean": keys.pop("force"), "cov": 0.01}}
    with pytest.raises(
        jaxrel.InputError, match=r"needs|no use|alike|Remove|Use |no design point|takes"
    ):
        (calibrated if "calibration" in pair else plan_of)(keys)


def test_every_other_pair_meets_in_a_study():
    def pairs_in(studies):
        return {frozenset(pair) for study in studies for pair in combinations(study, 2)}

    possible = ({*pair, each} for pair in combinations(FEATURES, 2) for each in OBJECTIVES)
    assert pairs_in(STUDIES) == pairs_in(filter(go_together, possible))


@pytest.mark.slow
@pytest.mark.parametrize("features", STUDIES, ids="+".join)
def test_the_pairs_that_work(features, tmp_path, request):
    if is_slow(features):
        request.getfixturevalue("optimised")
    keys, has = keys_of(features), set(features).__contains__
    is_noisy = not {*OVER_TIME, "sampling"}.isdisjoint(features)
    is_noisy |= has("exact") and (has("system") or has("several loads"))
    tolerance = 2e-2 if has("sampling") else 4e-3 if is_noisy else 1e-4
    v_r = random.Random(str(features)).uniform(0.13, 0.17)
    step, length = v_r * (0.06 if is_noisy else 0.01), 1 if has("[design]") or has("codes") else 40
    cases = {"v_r": [v_r, v_r, v_r - step, v_r + step], "force": [1, 250, 1, 1]}
    if "length" in str([keys, keys["model"].parameters]):
        cases["length"] = [1, length, 1, 1]
    first = {name: column[0] for name, column in cases.items()}
    plan = plan_of(keys | {"cases": cases})
    declared = [k for stage in plan.stages for k in (*stage.results, *stage.yearly_results)]
    smooth = [k for k in declared if all(k not in each.without_gradients for each in plan.stages)]

    result = jaxrel.sweep(**keys, cases=cases, gradients="v_r", gradients_of=smooth)
    has_gradients = not (has("sampling") and has("[design]"))  # as the manual says
    assert statuses(result) <= ({"ok", "at_bound"} if has_gradients else {"no_gradient"})
    base, in_other_units = result.isel(case=0), result.isel(case=1)

    for name in (name for name in smooth if name.startswith("beta")):  # a change of units
        assert_allclose(in_other_units[name], base[name], rtol=0, atol=tolerance, err_msg=name)
    for name in (name for name in smooth if name.startswith("p_")):
        assert_allclose(in_other_units[name], base[name] * length, rtol=tolerance, err_msg=name)

    jaxrel.save(result, tmp_path / "result.nc")  # a rerun from the stored result
    assert jaxrel.run(tmp_path / "result.nc").drop_attrs().equals(result.drop_attrs())

    for name in smooth:
        if has_gradients:
            check_gradient(result, name, step, tolerance)
        else:
            assert result[f"d{name}_d_v_r"].isnull().all()

    with jax.enable_x64():  # the function of one case, on an equal way of writing the study
        found, expected = of_one_case(features, base)
    assert_allclose(found, expected, rtol=0, atol=tolerance, equal_nan=False)

    if has("calibration"):  # a single case is best designed at its own optimum
        fitted = calibrated(keys | first)
        assert fitted.factor.item() == pytest.approx(base.p_opt.item(), rel=tolerance)

    if has("uncertain"):  # an input that hardly scatters gives the results of its one value
        keys |= first
        varied = next(k for k in ("h_c0", "cf_c0", "importance", "beta_required", "p") if k in keys)
        law = {"dist": "normal", "mean": base[varied].item(), "cov": 1e-5}
        del keys[varied]
        spread = jaxrel.sweep(**keys, uncertain={varied: law}, uncertain_samples=64)
        means = [name for name in smooth if f"{name}_mean" in spread]
        assert means
        for name in means:
            assert_allclose(spread[f"{name}_mean"], base[name], rtol=0, atol=tolerance + 1e-4)


def check_gradient(result, name, step, tolerance):
    """Against differences; of the logarithm, for a Pf or a cost."""
    centre, _, lower, upper = result[name].reset_coords(drop=True)
    is_small = name.startswith(("pf", "cost", "cf"))
    before, after = (centre - lower) / step, (upper - centre) / step
    if is_small and (centre > 0).all():
        before, after = (
            centre * np.log(centre / lower) / step,
            centre * np.log(upper / centre) / step,
        )
    difference, found = (before + after) / 2, result[f"d{name}_d_v_r"][0]
    # Where another year takes over within the step, the gradient is that of one side.
    has_kink = np.abs(after - before) > 0.2 * np.abs(difference)
    nearer = before.where(np.abs(found - before) < np.abs(found - after), after)
    error = np.abs(found - difference)
    error = error.where(~has_kink, np.minimum(error, np.abs(found - nearer)))
    scale = 12 * np.abs(centre) if is_small else np.abs(centre) + 0.1
    is_right = error <= 0.02 * np.abs(difference) + tolerance * scale / 8 / step
    assert is_right.where(np.isfinite(centre), True).all(), name


def of_one_case(features, case):
    """A result by `optimum` or its like, and the same from the `case` of a sweep."""
    keys = keys_of(features, written_out=True)
    problem = plan_of(
        {**keys, **{k: case[k].item() for k in ("v_r", "force", "length") if k in case}}
    )
    reads = [name for name in problem.stages[0].reads if name in case.coords]
    values = {k: case[k].item() for k in reads if k in keys or k in ("v_r", "force", "length")}
    own = ("method", "design", "constraints", "construction_cost", "extra_costs")
    own = {key: keys[key] for key in own if key in keys}
    model, objective = keys["model"], keys["objective"]
    if objective == "required":
        found = jaxrel.required_design(model, **own, **values)
        return (found["p"], case.p_opt) if "design" in keys else (found, case.p_required)
    if objective == "implied-cost":
        values = {name: each for name, each in values.items() if name != "beta_given"}
        own |= {"objective": "serviceability", "cf_c0": case.cf_c0.item()}
        return jaxrel.optimum(model, **own, **values).p, case.p_opt
    if objective != "none":
        found = jaxrel.optimum(model, objective=objective, **own, **values)
        return [found.beta, found.cost], [case.beta_opt, case.cost_opt]
    if "age" in keys or "year" in features:
        return jaxrel.yearly_indices(model, years=1, **values).annual[0], case.beta
    values = {name: values[name] for name in model.parameters}
    return jaxrel.reliability_index(model, **own, **values), case.beta
