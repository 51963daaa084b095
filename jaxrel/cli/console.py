"""What the command says on standard error. Users' text is never read as markup."""

from rich.console import Console

from jaxrel.errors import printable


def plain_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def tell(message: str) -> None:
    plain_console(stderr=True).print(printable(message), soft_wrap=True)
