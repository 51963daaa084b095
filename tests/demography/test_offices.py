"""An invented people's life table in the layouts of statistics offices, and with their slips.

Women die at the rates of a known law, men at 1.5 times those, and both 1.1 times faster in the
earlier period. So whatever is read shows by its level which series it is.
"""

from contextlib import nullcontext

import numpy as np
import openpyxl
import pytest

from jaxrel.demography import read_ages, read_life_table
from jaxrel.errors import InputError, JaxrelWarning

pytestmark = pytest.mark.filterwarnings("error::jaxrel.errors.JaxrelWarning")

SINGLE, ABRIDGED = np.arange(101), np.array([0, 1, *range(5, 105, 5)])
MEN, WOMEN, BOTH, EARLIER = 1.5, 1.0, 1.2, 1.1


def hazard(age):
    return 0.003 * np.minimum(age, 1) + 2e-4 * age + 2e-5 / 0.098 * np.expm1(0.098 * age)


def functions(level, ages=SINGLE):
    """mx, qx, lx, dx and ex, with a row for each age."""
    edges = np.append(ages, 2 * ages[-1] - ages[-2])
    steps, lx = level * np.diff(hazard(edges)), 1e5 * np.exp(-level * hazard(ages))
    qx = -np.expm1(-steps)
    later = ages[:, None] + np.arange(0.05, 130, 0.1)
    ex = 0.1 * np.exp(level * (hazard(ages[:, None]) - hazard(later))).sum(axis=1)
    return np.array([steps / np.diff(edges), qx, lx.round(), (lx * qx).round(), np.round(ex, 2)]).T


M, F = functions(MEN), functions(WOMEN)
M5, F5, T5 = (functions(level, ABRIDGED) for level in (MEN, WOMEN, BOTH))
GROUPS = ["0", "1-4", *(f"{age}-{age + 4}" for age in ABRIDGED[2:-1]), "100+"]


def text(rows, separator=",", mark="."):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.8g}".replace(".", mark)

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def who():
    names = ["nMx - age-specific death rate between ages x and x+n"]
    names += ["nqx - probability of dying between ages x and x+n"]
    names += ["lx - number of people left alive at age x", "ndx - number of people dying"]
    names += ["ex - expectation of life at age x"]
    ages = ["&lt;1 year", *(f"{group}  years" for group in GROUPS[1:18]), "85+ years"]
    tables = [T5, M5, F5, *(functions(EARLIER * k, ABRIDGED) for k in (BOTH, MEN, WOMEN))]
    rows = [["", "", *["2019"] * 3, *["2015"] * 3]]
    rows += [["Indicator", "Age Group", *["Both sexes", "Male", "Female"] * 2]]
    for k, name in enumerate(names):
        rows += [[name, age, *(table[i, k] for table in tables)] for i, age in enumerate(ages)]
    return text(rows)


def who_long():
    header = (
        "IndicatorCode,Indicator,ParentLocation,SpatialDimValueCode,Location,Period type,Period"
    )
    rows = [[header + ",Dim1 type,Dim1,Dim2 type,Dim2,Dim2ValueCode,FactValueNumeric,Value"]]
    codes = ["AGELT1", *(f"AGE{group}" for group in GROUPS[1:-1]), "AGE100PLUS"]
    for sex, table in (("Male", M5), ("Female", F5)):
        for i in np.argsort(codes):
            keys = [
                "LIFE_0000000029",
                "nMx - death rate",
                "Europe",
                "UTO",
                "Utopia",
                "Year",
                "2019",
            ]
            keys += ["Sex", sex, "Age Group", f"{GROUPS[i]} years", codes[i]]
            rows.append([*keys, table[i, 0], round(table[i, 0], 3)])
    return text(rows)


def ons():
    sheets = {"Contents": [["National life tables, 1980 to 2022"]]}
    sheets["Notation"] = [["mx", "is the central rate"], ["x", "is the age"], ["1", "A note"]]
    for period, level in (("2020-2022", 1), ("2019-2021", EARLIER)):
        rows = [["National Life Tables, Utopia, period expectation of life"]]
        rows += [["This worksheet contains two tables, for males and females."], []]
        rows += [["Males", *[None] * 6, "Females"], ["age", "mx", "qx", "lx", "dx", "ex", None] * 2]
        men, women = functions(level * MEN), functions(level * WOMEN)
        sheets[period] = rows + [[x, *men[x], None, x, *women[x]] for x in range(101)]
    return sheets


def ons_by_year():
    title = "Mortality rates (qx), {}, 2021 to 2022"
    return {
        f"period {sex} qx": [[title.format(sex)], ["age", 2021, 2022]]
        + [[x, functions_[x, 1] * 1.01, functions_[x, 1]] for x in range(101)]
        for sex, functions_ in (("males", M), ("females", F))
    }


def ssa():
    rows = [["Utopia life table functions and actuarial functions at 2.3 percent interest"]]
    rows += [["based on the historical probabilities used in the 2024 Trustees Report"], ["Males"]]
    rows += [[",,,,,o,,,"], ["Year,x,q(x),l(x),d(x),e(x),D(x),M(x),A(x)"]]
    discount = 1.023**-SINGLE
    for year, table in (("2019", functions(EARLIER * MEN)), ("2020", M)):
        sums = np.cumsum((table[:, 3] * discount)[::-1])[::-1]
        rows += [[year, x, *table[x, 1:], table[x, 2] * discount[x], sums[x], 0.2] for x in SINGLE]
    return text(rows)


def ssa_page():
    rows = [["Period Life Table, 2020"], ["Exact age", "Male", "", "", "Female", "", ""]]
    rows += [["", *["Death probability a", "Number of lives b", "Life expectancy"] * 2]]
    for x in SINGLE:
        rows += [[x, *(v for t in (M, F) for v in (t[x, 1], f"{t[x, 2]:,.0f}", t[x, 4]))]]
    return text([*rows, ["a Probability of dying within one year."]], "\t")


def ssa_across():
    rows = [["Probabilities of death, Females"], ["Year", *SINGLE]]
    return text([*rows, ["2019", *functions(EARLIER)[:, 1]], ["2020", *F[:, 1]]])


def destatis():
    names = ["Sterbewahrscheinlichkeit [q(x)]", "Überlebende [l(x)]", "Lebenserwartung [e(x)]"]
    rows = [["Tabelle: 12621-0001"], ["Sterbetafel (Periodensterbetafel): Utopien, Jahre,"]]
    rows += [["Geschlecht, Vollendetes Alter"], ["Utopien"], ["", "Geschlecht"]]
    rows += [["", "männlich", *[""] * 5, "weiblich"]]
    rows += [["", *(cell for name in names * 2 for cell in (name, ""))]]
    rows += [["", *(["Ziffer"] * 2 + ["Anzahl"] * 2 + ["Jahre"] * 2) * 2]]
    for period, level in (("2019/21", EARLIER), ("2020/22", 1)):
        tables = functions(level * MEN), functions(level * WOMEN)
        rows += [[period]]
        for x in SINGLE:
            flagged = (v for table in tables for k in (1, 2, 4) for v in (table[x, k], "e"))
            rows += [[f"{x} Jahr{'' if x == 1 else 'e'}", *flagged]]
    return text([*rows, ["__________"], ["© Amt, 2023"], ["Stand: 25.07.2023"]], ";", ",")


def austria():
    words = ["Genaues Alter (am x-ten Geburtstag) in Jahren", "Sterbe-\nwahrscheinlichkeit"]
    words += ["Überlebende im Alter x", "Gestorbene im Altersintervall", "Fernere Lebenserwartung"]
    top = [words, ["x", "q(x)", "l(x)", "d(x)", "e(x)"], [1, 2, 3, 4, 5]]
    return {
        f"2020_2022_{sex}": [["Sterbetafel 2020/22"], *top]
        + [[x, *table[x, 1:]] for x in range(101)]
        + [["Q: Statistik Utopia. Erstellt am 01.07.2023."]]
        for sex, table in (("männlich", M), ("weiblich", F))
    }


EUROSTAT = {"DEATHRATE": 0, "PROBDEATH": 1, "SURVIVORS": 2, "LIFEXP": 4}
CODES = {"Y_LT1": 0, **{f"Y{x}": x for x in range(1, 95)}, "Y_GE85": 91, "Y_GE95": 97}


def eurostat():
    rows = [["DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]]
    rows += [
        [
            "ESTAT:DEMO(1.0),14/03/24 23:00:00,A",
            name,
            sex,
            age,
            geo,
            "2022",
            table[CODES[age], k],
            "",
        ]
        for name, k in EUROSTAT.items()
        for sex, tables in (("F", (F, M)), ("M", (M, F)))
        for age in sorted(CODES)
        for geo, table in zip(("UT", "XY"), tables, strict=True)
    ]
    return text(rows)


def eurostat_tsv():
    rows = [["freq,indic_de,sex,age,geo\\TIME_PERIOD", "2021 ", "2022 "]]
    for name, k in EUROSTAT.items():
        for age, x in CODES.items():
            old = f"{M[x, k]:.8g} " if x < 85 or age == "Y_GE85" else ": "  # it ended at 85+
            rows += [[f"A,{name},T,{age},UT", old, f"{F[x, k]:.8g} ep"]]
    return text(rows, "\t")


def insee():
    words = ["Survivants S(x) à l'âge x", "Quotient de mortalité Q(x, x+1) pour 100 000 survivants"]
    rows = [["Table de mortalité des années 2018 - 2020"], [], ["Âge x", "", "Sexe masculin"]]
    rows[-1] += ["", "", "Sexe féminin"]
    rows += [["", *[*words, "Espérance de vie E(x)"] * 2]]
    rows += [[x, *(v for t in (M, F) for v in (t[x, 2], 1e5 * t[x, 1], t[x, 4]))] for x in SINGLE]
    return text([*rows, [], ["Champ : Utopie"], ["Source : état civil"]], ";", ",")


def spain():
    ages = [*(f"{x} años" for x in range(100)), "100 y más años"]
    rows = [["Sexo", "Edad", "Funciones", "Periodo", "Total"]]
    for sex, table in (("Hombres", M), ("Mujeres", F)):
        for name, k in (("Tasa de mortalidad", 0), ("Riesgo de muerte", 1)):
            rows += [[sex, age, name, "2022", 1000 * table[x, k]] for x, age in enumerate(ages)]
    return text(rows, ";", ",")


def stacked():
    rows = []
    for sex, table in (("Maschi", M), ("Femmine", F)):
        rows += [[sex], ["Età", "Probabilità di morte (per mille) qx"]]
        rows += [*([x, 1000 * table[x, 1]] for x in SINGLE), []]
    return text(rows)


def sections():
    rows = [["Age", "qx", "lx"], ["years", "‰", "-"]]
    for sex, table in (("Males", M), ("Total", functions(BOTH))):
        rows += [["", sex], *([x, 1000 * table[x, 1], table[x, 2]] for x in SINGLE)]
    return text(rows)


def variants():
    rows = [["LocID", "Location", "Variant", "Time", "AgeGrp", "AgeGrpStart", "AgeGrpSpan", "mx"]]
    for variant, table in (("Medium", F5), ("High", M5)):
        rows += [
            [7, "Utopia", variant, "2020", g, a, 5, m]
            for g, a, m in zip(GROUPS, ABRIDGED, table[:, 0], strict=True)
        ]
    return text(rows)


@pytest.fixture
def save(tmp_path):
    def save(content, name="table"):
        path = tmp_path / name
        if isinstance(content, str):
            path.write_text(content, "utf-8")
            return path
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        return path

    return save


@pytest.mark.parametrize(
    ("layout", "choice", "level", "notice"),
    [
        (who, {"year": 2019, "sex": "both"}, BOTH, "the rows of 'nMx"),
        (who, {"year": 2015, "sex": "male", "indicator": "nMx"}, EARLIER * MEN, None),
        (who, {"column": "2019 Female", "indicator": "nqx"}, WOMEN, "ends at age 85"),
        (who_long, {"sex": "female", "country": "utopia"}, WOMEN, "ages are those of .* Dim2"),
        (who_long, {"sex": "male", "age_column": "Dim2ValueCode"}, MEN, None),
        (ons, {"year": "2019-2021", "sex": "female"}, EARLIER, None),
        (ons, {"sheet": "2020-2022", "sex": "male", "measure": "lx"}, MEN, None),
        (ons_by_year, {"year": 2022, "sex": "female"}, WOMEN, "as its title says"),
        (ssa, {"year": 2020}, MEN, r"M\(x\) is a commutation column"),
        (ssa, {"year": 2019, "sex": "male", "measure": "qx"}, EARLIER * MEN, None),
        (ssa_page, {"sex": "female"}, WOMEN, "line 105 .* skipped"),
        (ssa_across, {"year": 2020}, WOMEN, "probabilities of dying, as its title says"),
        (
            destatis,
            {"year": "2020/22", "sex": "weiblich"},
            WOMEN,
            "ages are those of .* and 2 more skipped",
        ),
        (destatis, {"year": "2019-2021", "sex": "male"}, EARLIER * MEN, "row of units"),
        (austria, {"year": "2020/2022", "sex": "female"}, WOMEN, "skipped"),
        (eurostat, {"country": "UT", "sex": "male"}, MEN, "the rows of 'DEATHRATE'"),
        (eurostat, {"where": {"geo": "XY", "sex": "M"}, "indicator": "deathrate"}, WOMEN, None),
        (eurostat_tsv, {"year": 2022, "measure": "qx"}, WOMEN, "PROBDEATH|ends at age 95"),
        (eurostat_tsv, {"year": 2021}, MEN, "DEATHRATE"),
        (insee, {"sex": "male"}, MEN, "is per 100,000, and is divided"),
        (insee, {"sex": "femmes", "year": "2018-2020"}, WOMEN, "divided"),
        (spain, {"sex": "female", "per": 1000}, WOMEN, "Tasa de mortalidad"),
        (stacked, {"sex": "female"}, WOMEN, "per 1,000"),
        (lambda: column("mx", [*F5[:, 0], 9], [*GROUPS, "Total"]), {}, WOMEN, "of totals"),
        (sections, {"sex": "both"}, BOTH, "per 1,000"),
        (variants, {"where": {"Variant": "high"}}, MEN, None),
    ],
)
def test_layouts(save, layout, choice, level, notice):
    with pytest.warns(JaxrelWarning, match=notice) if notice else nullcontext():
        table = read_life_table(save(layout()), **choice)
    ages = ABRIDGED[1:19]
    read = np.clip(ages[:, None] - table.ages, 0, np.diff(table.ages, append=np.inf)) @ table.rates
    np.testing.assert_allclose(read, level * hazard(ages), rtol=2e-3)


@pytest.mark.parametrize(
    ("layout", "choice", "message"),
    [
        (who, {"sex": "male"}, "more than one year: 2019, 2015"),
        (who, {"year": 2019, "sex": "male", "indicator": "ex"}, "holds life expectancies"),
        (who, {"indicator": "px"}, "no indicator px. It has nMx"),
        (ons, {"sex": "male"}, "more than one year: 2020-2022, 2019-2021"),
        (ons, {"year": 2021, "sex": "male"}, "no year 2021. It has 2020-2022, 2019-2021"),
        (ons, {"sheet": "Contents"}, "no sheet Contents .* only 2020-2022, 2019-2021"),
        (ssa, {"year": 2020, "sex": "female"}, "no sex female. It has male"),
        (ssa, {"year": 2020, "measure": "mx"}, "commutation column"),
        (austria, {}, "more than one sex"),
        (eurostat, {"sex": "male"}, "more than one country: UT, XY"),
        (spain, {"sex": "male"}, "set the per option to 1000"),
        (variants, {}, "more than one Variant: Medium, High. .* Variant=Medium"),
        (variants, {"where": {"Variant": "Low"}}, "no Variant Low. It has Medium, High"),
        (variants, {"where": {"Varaint": "High"}}, "Did you mean Variant"),
        (variants, {"sheet": "1"}, "has no sheets"),
    ],
)
def test_what_cannot_be_chosen_is_listed(save, layout, choice, message):
    with pytest.raises(InputError, match=message):
        read_life_table(save(layout()), **choice)


def column(heading, values, ages=GROUPS, title=""):
    return title + text([["age", heading], *zip(ages, values, strict=False)])


def with_row(values, row, factor):
    return values * np.where(np.arange(len(values)) == row, factor, 1)


CLOSED = np.append(F5[:-1, 1], 1)
ANNUAL = -np.expm1(-M5[:, 0])
YEARS_AHEAD = F5[:, 2] * F5[:, 4]


@pytest.mark.parametrize(
    ("content", "measure", "cause"),
    [
        (column("value", CLOSED), "mx", "look like probabilities of dying, not rates"),
        (column("value", M5[:-1, 1]), "mx", "look like probabilities of dying, not rates"),
        (column("value", [*F[:-1, 1], 1], SINGLE), "mx", "look like probabilities"),
        (column("qx", ANNUAL), None, "annual probabilities"),
        (column("qx", M5[:, 0], [*GROUPS[:18], "85+"]), None, "annual probabilities or rates"),
        (column("qx", 1 - F[:, 1], SINGLE), None, "probabilities of surviving"),
        (column("qx", F[:, 3] / 1e5, SINGLE), None, r"deaths.*dx"),
        (column("mx", F[:, 3] / 1e5, SINGLE), None, r"deaths.*dx"),
        (column("lx", YEARS_AHEAD), None, "Tx or ex"),
        (column("mx", F5[:, 0] / 10), None, "another unit"),
        (column("mx", with_row(F5[:, 0], 12, 10)), None, "line 14 is far from"),
        (column("M(x)", F5[:, 2] / 1e6), None, "commutation column"),
        (column("value", CLOSED, title="Probability of dying\n"), "mx", "by its title"),
        (column("mx", M5[:, 0], title="Life expectancy at birth: 82.1\n"), None, "states 82.1"),
        (
            text([["x", "mx", "ex"], *zip(SINGLE, M[:, 0], F[:, 4], strict=True)]),
            None,
            "file states",
        ),
    ],
)
def test_slips_in_mortality_are_named(save, content, measure, cause):
    with pytest.raises((InputError, JaxrelWarning), match=cause):
        read_life_table(save(content), measure=measure)


@pytest.mark.parametrize(("heading", "measure"), [("qx", "annual-qx"), ("annual qx", None)])
def test_annual_probabilities_in_groups(save, heading, measure):
    table = read_life_table(save(column(heading, ANNUAL)), measure=measure)
    np.testing.assert_allclose(table.rates, M5[:, 0], rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (column("Total", M5[:, 0]), "as death rates or probabilities of dying do"),
        (column("Total", 1000 * M5[:, 0]), "look like deaths or death rates"),
        (column("Total", M5[:, 3]), "look like deaths"),
        (column("Total", M5[:, 2]), "deaths or survivors"),
        (column("Sterbefälle", M5[:, 3]), "holds deaths, and not a population"),
        (column("Total", M5[:, 2], title="Utopia, Deaths (period 5x1)\n"), "deaths by its title"),
    ],
)
def test_slips_in_a_population_are_named(save, content, cause):
    with pytest.raises((InputError, JaxrelWarning), match=cause):
        read_ages(save(content))


def test_a_population_with_coded_ages(save):
    counts = dict(zip(["Y_LT1", *(f"Y{x}" for x in range(1, 100)), "Y_OPEN"], F[:, 2], strict=True))
    rows = [["NR", "T", age, n] for age, n in sorted((counts | {"TOTAL": 8e6, "UNK": 0}).items())]
    ages = read_ages(save(text([["unit", "sex", "age", "OBS_VALUE"], *rows])), sex="both")
    assert (list(ages.ages), list(ages.counts)) == (list(SINGLE), list(F[:, 2]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Age group mx qx\n0-59 0.002 0.1\n60+ 0.05 1\n", "line 2 has other cells"),
        ("age,mx\n0-59,0.002\n60+,0,05\n", "line 3 has other cells"),
        ("age,mx\n0-59,n/a\n60+,0.05\n", "line 2, column mx is 'n/a'"),
        ("age,mx\n,0.002\n,0.05\n", "the column age holds no ages"),
        ("M,,F,\nx,mx,x,mx\n0,0.1,60,0.1\n60,0.2,0,0.2\n", "first column of ages has '0'"),
    ],
)
def test_faulty_cells(save, content, message):
    with pytest.raises(InputError, match=message):
        read_life_table(save(content))


def test_two_files_of_one_sex(save):
    men = save(column("mx", M5[:, 0], title="Männer\n"))
    with pytest.warns(JaxrelWarning, match="they are of male and male"):
        read_life_table(men, men)


@pytest.mark.parametrize(
    "ages",
    [
        ["unter 1 Jahr", "1 bis unter 5 Jahre", "5 bis unter 80", "80 Jahre und älter"],
        ["Moins d'un an", "1 à 4 ans", "5 à 79 ans", "80 ans ou plus"],
        ["Menos de 1 año", "De 1 a 4 años", "De 5 a 79 años", "80 y más años"],
        ["Y_LT1:Less than 1 year", "Y1-4:From 1 to 4 years", "Y5-79", "Y_GE80:80 years or over"],
        ["Y0", "Y1T4", "Y5T79", "Y_GE80"],
        ["０", "１－４", "5\xa0-\xa079", "80+"],
    ],
)
def test_ages_in_words_and_codes(save, ages):
    observed = read_ages(save(column("population", [1, 4, 70, 5], ages)))
    assert list(observed.ages) == [0, 1, 5, 80]
