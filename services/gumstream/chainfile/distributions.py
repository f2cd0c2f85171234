"""An error's shape and size."""

from gumstream.errors import GumstreamError
from gumstream.metrology.chain import Distribution
from gumstream.metrology.shapes import SHAPES, Shape, measured, sized, student
from gumstream.metrology.table import Table

SIZES = ("std", "half_width", "expanded")
KEYS = ("shape", *SIZES, "freedom", "samples")


def read_distribution(table: Table, confidence: float) -> Distribution:
    sizes = {key: table.number(key, least=0) for key in SIZES if key in table}
    if "samples" in table:
        table.text("shape", "measured", ("measured",))
        samples = table.numbers("samples")
        try:
            shape, standard, mean = measured(samples)
        except GumstreamError as error:
            table.fail(f'"samples": {error}')
        if not sizes:
            return Distribution(shape, standard, mean)
    else:
        shape = _named_shape(table)
    if len(sizes) != 1:
        given = f", not {' and '.join(sizes)}" if sizes else ""
        table.fail(f'give the size by one of "std", "half_width" and "expanded"{given}')
    try:
        return Distribution(shape, sized(shape, confidence, **sizes))
    except GumstreamError as error:
        table.fail(str(error))


def _named_shape(table: Table) -> Shape:
    usual = "student" if "freedom" in table else "uniform" if "half_width" in table else "normal"
    name = table.text("shape", usual, (*SHAPES, "student", "measured"))
    if name == "measured":
        table.fail('a measured shape needs "samples": a list of numbers or a file\'s name')
    if name == "student":
        return student(table.number("freedom", least=1))
    if "freedom" in table:
        table.fail(f'"freedom" goes with shape "student", not "{name}"')
    return SHAPES[name]
