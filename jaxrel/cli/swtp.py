"""`jaxrel swtp`: from a country's statistics to what it can pay to save a life."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from jaxrel.cli.console import plain_console, tell
from jaxrel.cli.jax_setup import prepare_jax
from jaxrel.cli.options import split_assignment
from jaxrel.errors import InputError
from jaxrel.files.tables.table import readings
from jaxrel.quantities.country import COUNTRY

if TYPE_CHECKING:
    import xarray

_ECONOMY, _MORTALITY, _AGES = "Economy", "Mortality", "Ages (default: a stationary population)"
_HEADLINES = ("lqi_exponent", "c_delta", "swtp", "svsl")
_OUTPUTS = ("output", "plot", "as_json")
_MAX_ROWS = 40


def _number(name: str, panel: str, note: str = "") -> Any:
    quantity = COUNTRY[name]
    meaning = quantity.meaning[0].upper() + quantity.meaning[1:]
    return typer.Option(help=f"{meaning}{note}.", metavar="NUMBER", rich_help_panel=panel)


def _text(help: str, panel: str, metavar: str = "TEXT") -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel=panel)


def _for_ages(name: str) -> Any:
    return _text(f"As {_flag(name)}, for that table.", _AGES)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


# fmt: off
def swtp(
    gdp: Annotated[str | None, _number("gdp", _ECONOMY, "; results are in its currency")] = None,
    gamma_s: Annotated[str | None, _number(
        "gamma_s", _ECONOMY, " γ_s, such as 0.03 or 3%")] = None,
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
        "The country in the files; without any, in Rackwitz's table.", _MORTALITY)] = None,
    year: Annotated[str | None, _text(
        "The year or period to take, such as 2015-2020.", _MORTALITY)] = None,
    sex: Annotated[str | None, _text(
        "The sex to take: male, female or both.", _MORTALITY)] = None,
    measure: Annotated[str | None, _text(
        "mx, qx, lx or annual-qx, where the table does not say.", _MORTALITY)] = None,
    column: Annotated[str | None, _text(
        "The heading of the values, where several could be meant.", _MORTALITY)] = None,
    per: Annotated[float | None, _text(
        "1000 for values per thousand, if the table does not say.", _MORTALITY, "NUMBER")] = None,
    sheet: Annotated[str | None, _text(
        "The sheet of a workbook.", _MORTALITY)] = None,
    indicator: Annotated[str | None, _text(
        "The indicator whose rows to take, or a word of it.", _MORTALITY)] = None,
    age_column: Annotated[str | None, _text(
        "The heading of the ages, where they are not found.", _MORTALITY)] = None,
    where: Annotated[list[str] | None, _text(
        "A value to take in another column; repeatable.", _MORTALITY, "COLUMN=VALUE")] = None,
    encoding: Annotated[str | None, _text(
        "That of text files, such as cp1250, where it is not recognised.", _MORTALITY)] = None,
    fit: Annotated[bool, typer.Option(
        "--fit", help="Use the Gompertz–Makeham law fitted to the table.",
        rich_help_panel=_MORTALITY)] = False,
    makeham: Annotated[str | None, _text(
        "M of the law μ = M + α·exp(κ·age), in place of a table.", _MORTALITY, "NUMBER")] = None,
    gompertz_alpha: Annotated[str | None, _text("α of that law.", _MORTALITY, "NUMBER")] = None,
    gompertz_kappa: Annotated[str | None, _text("κ of that law.", _MORTALITY, "NUMBER")] = None,
    life_expectancy: Annotated[str | None, _number(
        "life_expectancy", _MORTALITY, ", for the LQI; by default from the mortality")] = None,
    greatest_age: Annotated[str | None, _number(
        "greatest_age", _MORTALITY, "; by default there is none")] = None,
    ages: Annotated[list[Path] | None, _text(
        "A table of people by age; twice for a file of each sex.", _AGES, "FILE")] = None,
    ages_year: Annotated[str | None, _text(
        "The year to take from it, if not that of --year.", _AGES)] = None,
    ages_column: Annotated[str | None, _text(
        "The heading of its counts, where several could be meant.", _AGES)] = None,
    ages_country: Annotated[str | None, _for_ages("country")] = None,
    ages_sheet: Annotated[str | None, _for_ages("sheet")] = None,
    ages_indicator: Annotated[str | None, _for_ages("indicator")] = None,
    ages_age_column: Annotated[str | None, _for_ages("age_column")] = None,
    ages_where: Annotated[list[str] | None, _for_ages("where")] = None,
    ages_encoding: Annotated[str | None, _for_ages("encoding")] = None,
    growth_rate: Annotated[str | None, _text(
        "Yearly growth of a stable population, in place of a table.", _AGES, "NUMBER")] = None,
    output: Annotated[Path | None, typer.Option(
        "--output", "-o", help="Save the result as .nc or .csv.", metavar="FILE")] = None,
    plot: Annotated[Path | None, typer.Option(
        help="Draw the discounted life expectancy against age into a .png, .svg or .pdf.",
        metavar="FILE")] = None,
    as_json: Annotated[bool, typer.Option(
        "--json", help="Print JSON: an object, or with axes a list of them.")] = False,
) -> None:
    # fmt: on
    """From a country's statistics to its societal willingness to pay (SWTP) to save a life.

    Any number may be a list with commas, such as --gamma-s 0.02,0.03,0.04, which makes it an axis.

    Example: jaxrel swtp --gdp 40000 --lqi-exponent 0.18 --gamma-s 3% --life-table table.csv

    Or, from a published table: jaxrel swtp --country Switzerland --gdp 96498
    """
    options = _parsed(dict(locals()))
    prepare_jax()
    from jaxrel.demography.options import is_published, swtp_of

    if plot:
        from jaxrel.reports.plotting.figures import check_figure_path, save_figure
        from jaxrel.reports.plotting.life_expectancy import plot_life_expectancy

        if is_published(options):
            raise InputError("--plot needs a mortality, and a published SWTP has none.")
        check_figure_path(plot)
    result, mortality = swtp_of(options, _flag)
    if plot and mortality:
        end = options.get("greatest_age")
        save_figure(plot_life_expectancy(mortality, options["gamma_s"], greatest_age=end), plot)
        tell(f"Wrote {plot}.")
    _report(result, output, as_json)


def _parsed(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options that are given and bear on the result, with their numbers read."""
    options = {}
    for name, value in arguments.items():
        if value is None or value is False or name in _OUTPUTS:
            continue
        if name.endswith("where"):
            value = dict(split_assignment(_flag(name), assignment) for assignment in value)
        options[name] = _numbers(name, value) if name in COUNTRY else value
    return options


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


def _report(result: "xarray.Dataset", output: Path | None, as_json: bool) -> None:
    from jaxrel.demography.published import credit

    if output:
        from jaxrel.files.results import save

        is_table = output.suffix.lower() == ".csv"
        save(result.assign(result.attrs).broadcast_like(result) if is_table else result, output)
    if as_json:
        print(json.dumps(_cells(result) if result.dims else _cells(result)[0], indent=2))
        return
    console = plain_console()
    console.print(_fixed_values(result))
    if result.dims:
        console.print()
        console.print(_axis_values(result))
    if "source" in result.attrs:
        console.print(f"\n{credit(result)}")


def _cells(result: "xarray.Dataset") -> list[dict[str, Any]]:
    frame = result.expand_dims("cell").to_dataframe().reset_index()
    cells = frame[[name for name in COUNTRY if name in frame]].to_dict("records")
    return [cell | result.attrs for cell in cells]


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
    varying = (name for name in _HEADLINES if name in result and result[name].dims)
    names = [*map(str, result.dims), *varying]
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
