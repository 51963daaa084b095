"""`jaxrel swtp`: from a country's statistics to what it can pay to save a life."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from jaxrel.cli.console import plain_console
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.errors import InputError, located
from jaxrel.files.tables.table import readings
from jaxrel.quantities.country import COUNTRY

if TYPE_CHECKING:
    import xarray

    from jaxrel.demography import GompertzMakeham, LifeTable

_ECONOMY, _MORTALITY, _AGES = "Economy", "Mortality", "Ages (default: a stationary population)"
_HEADLINES = ("lqi_exponent", "c_delta", "swtp", "svsl")
_MAX_ROWS = 40


def _number(name: str, panel: str, note: str = "") -> Any:
    quantity = COUNTRY[name]
    meaning = quantity.meaning[0].upper() + quantity.meaning[1:]
    return typer.Option(help=f"{meaning}{note}.", metavar="NUMBER", rich_help_panel=panel)


def _text(help: str, panel: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel)


# fmt: off
def swtp(
    gdp: Annotated[str, _number("gdp", _ECONOMY, "; results are in its currency")],
    gamma_s: Annotated[str, _number("gamma_s", _ECONOMY, " γ_s, such as 0.03 or 3%")],
    lqi_exponent: Annotated[str | None, _number(
        "lqi_exponent", _ECONOMY, ", q; or give w and b")] = None,
    work_share: Annotated[str | None, _number(
        "work_share", _ECONOMY, ", w; or give --employed and --population")] = None,
    labour_share: Annotated[str | None, _number(
        "labour_share", _ECONOMY, ", b; or give --monthly-income")] = None,
    employed: Annotated[str | None, _number("employed", _ECONOMY)] = None,
    population: Annotated[str | None, _number("population", _ECONOMY)] = None,
    monthly_income: Annotated[str | None, _number("monthly_income", _ECONOMY)] = None,
    life_table: Annotated[list[Path] | None, _text(
        "A life table; twice for a file of each sex.", _MORTALITY, "FILE")] = None,
    country: Annotated[str | None, _text(
        "The country to take from files that hold several.", _MORTALITY)] = None,
    year: Annotated[str | None, _text(
        "The year or period to take, such as 2015-2020.", _MORTALITY)] = None,
    sex: Annotated[str | None, _text(
        "The sex to take: male, female or both.", _MORTALITY)] = None,
    measure: Annotated[str | None, _text(
        "mx, qx or lx, where the table's heading does not say.", _MORTALITY)] = None,
    column: Annotated[str | None, _text(
        "The heading of the values, where several could be meant.", _MORTALITY)] = None,
    fit: Annotated[bool, typer.Option(
        "--fit", help="Use the Gompertz–Makeham law fitted to the table.",
        rich_help_panel=_MORTALITY)] = False,
    makeham: Annotated[str | None, _text(
        "M of the law μ = M + α·exp(κ·age), in place of a table.", _MORTALITY, "NUMBER")] = None,
    gompertz_alpha: Annotated[str | None, _text("α of that law.", _MORTALITY, "NUMBER")] = None,
    gompertz_kappa: Annotated[str | None, _text("κ of that law.", _MORTALITY, "NUMBER")] = None,
    life_expectancy: Annotated[str | None, _number(
        "life_expectancy", _MORTALITY, ", for the LQI; by default from the mortality")] = None,
    ages: Annotated[list[Path] | None, _text(
        "A table of people by age; twice for a file of each sex.", _AGES, "FILE")] = None,
    ages_year: Annotated[str | None, _text(
        "The year to take from it, if not that of --year.", _AGES)] = None,
    ages_column: Annotated[str | None, _text(
        "The heading of its counts, where several could be meant.", _AGES)] = None,
    growth_rate: Annotated[str | None, _text(
        "Yearly growth of a stable population, in place of a table.", _AGES, "NUMBER")] = None,
    output: Annotated[Path | None, typer.Option(
        "--output", "-o", help="Save the result as .nc or .csv.", metavar="FILE")] = None,
    as_json: Annotated[bool, typer.Option(
        "--json", help="Print JSON: an object, or with axes a list of them.")] = False,
) -> None:
    # fmt: on
    """From a country's statistics to its societal willingness to pay (SWTP) to save a life.

    Any number may be a list with commas, such as --gamma-s 0.02,0.03,0.04, which makes it an axis.

    Example: jaxrel swtp --gdp 40000 --lqi-exponent 0.18 --gamma-s 3% --life-table table.csv
    """
    options = dict(locals())
    prepare_jax()
    from jaxrel import demography

    numbers = _parsed(options, "gdp", "gamma_s", "lqi_exponent", "work_share", "labour_share")
    numbers |= _parsed(options, "employed", "population", "monthly_income", "life_expectancy")
    law = _parsed(options, "makeham", "gompertz_alpha", "gompertz_kappa")
    _needs("--life-table", life_table, measure=measure, column=column, fit=fit)
    _needs("--ages", ages, ages_year=ages_year, ages_column=ages_column)
    _needs("--life-table or --ages", life_table or ages, country=country, year=year, sex=sex)
    if len(law) != (0 if life_table else 3):
        raise InputError(
            "Give either --life-table, or all of --makeham, --gompertz-alpha and --gompertz-kappa."
        )
    if ages and growth_rate:
        raise InputError("Give either --ages or --growth-rate, not both.")

    choice: dict[str, Any] = {"country": country, "sex": sex}
    if life_table:
        files = _files("--life-table", life_table)
        table = demography.read_life_table(
            *files, **choice, year=year, measure=measure, column=column
        )
        numbers["mortality"] = _fitted(table) if fit else table
    else:
        numbers["mortality"] = demography.GompertzMakeham(*law.values())
    if ages:
        with located("--ages"):
            numbers["ages"] = demography.read_ages(
                *_files("it", ages), **choice, year=ages_year or year, column=ages_column
            )
    else:
        numbers["ages"] = demography.StableAges(**_parsed(options, "growth_rate"))
    _report(demography.swtp(**numbers), output, as_json)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parsed(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Those of the named options that are given, each as a number or a list of numbers."""
    return {name: _numbers(name, options[name]) for name in names if options[name] is not None}


def _numbers(name: str, text: str) -> float | list[float]:
    if re.search(r",0\d|^0,\d+%?$|^\d+,\d+%$|^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$", text):
        raise InputError(
            f"{_flag(name)} is {text}, which could be one number or several. Write a number as "
            "1234.5, and a list as 1.0,2.0."
        )
    values = [readings(item.strip()).get(".") for item in text.split(",")]
    numbers = [value for value in values if value is not None]
    if len(numbers) < len(values):
        raise InputError(f"{_flag(name)} is {text!r}, but it must be a number, or a list as 1,2,3.")
    COUNTRY[name].check(numbers, _flag(name))
    return numbers if len(numbers) > 1 else numbers[0]


def _needs(flag: str, files: list[Path] | None, **options: object) -> None:
    for name, value in options.items():
        if value and not files:
            raise InputError(f"{_flag(name)} has no effect without {flag}. Leave it out.")


def _files(flag: str, paths: list[Path]) -> tuple[Path, Path | None]:
    if len(paths) > 2:
        raise InputError(f"{flag} is given {len(paths)} times. Give one file, or one for each sex.")
    return paths[0], paths[1] if len(paths) == 2 else None


def _fitted(table: "LifeTable") -> "GompertzMakeham":
    import jax

    from jaxrel import demography

    with jax.enable_x64():
        law = demography.GompertzMakeham(*map(float, demography.fit_gompertz_makeham(table)))
    if not law.kappa > 0:
        raise InputError("No Gompertz–Makeham law fits this life table. Leave out --fit.")
    return law


def _report(result: "xarray.Dataset", output: Path | None, as_json: bool) -> None:
    if output:
        from jaxrel.files.results import save

        save(result.broadcast_like(result) if output.suffix.lower() == ".csv" else result, output)
    if as_json:
        print(json.dumps(_cells(result) if result.dims else _cells(result)[0], indent=2))
        return
    console = plain_console()
    console.print(_fixed_values(result))
    if result.dims:
        console.print()
        console.print(_axis_values(result))


def _cells(result: "xarray.Dataset") -> list[dict[str, float]]:
    frame = result.expand_dims("cell").to_dataframe().reset_index()
    cells: list[dict[str, float]] = frame[[n for n in COUNTRY if n in frame]].to_dict("records")
    return cells


def _fixed_values(result: "xarray.Dataset") -> Table:
    page = Table(box=None, show_header=False, pad_edge=False)
    for justify in ("left", "left", "right", "left"):
        page.add_column(justify=justify)
    for title, names in (("Given", result.coords), ("Result", result.data_vars)):
        fixed = [quantity for name, quantity in COUNTRY.items() if name in names]
        fixed = [quantity for quantity in fixed if not result[quantity.name].dims]
        if fixed:
            page.add_row(f"\n{title}" if page.rows else title, style="bold")
        for quantity in fixed:
            value = _shown(float(result[quantity.name]))
            page.add_row(f"  {quantity.meaning}", quantity.symbol, value, quantity.unit_in_words)
    return page


def _axis_values(result: "xarray.Dataset") -> Table:
    names = [*map(str, result.dims), *(name for name in _HEADLINES if result[name].dims)]
    names = list(dict.fromkeys(names + ([] if result.swtp.dims else ["lqi"])))
    page = Table(box=None, pad_edge=False)
    for name in names:
        page.add_column(COUNTRY[name].symbol, justify="right")
    frame = result.to_dataframe().reset_index()[names]
    for row in frame.head(_MAX_ROWS).to_numpy():
        page.add_row(*map(_shown, row))
    if len(frame) > _MAX_ROWS:
        page.caption = f"{_MAX_ROWS} of {len(frame):,} rows; -o saves them all."
    return page


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
