"""The size and speed of exported C, here and on a Cortex-M4."""

import ctypes
import re
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import nlr
from benchmarks.references import reference
from benchmarks.timing import best, print_table

ORDERS = {"van_der_pol_limited": 5, "f8": 7, "cart_pole": 7, "quadrotor": 3}
_M4 = "arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -O2"
_STRICT = "-std=c99 -Wall -Wextra -Wdouble-promotion -Wfloat-conversion -Werror"
_CALLS = 2000
# V_x alone, from every monomial and every row: less than the whole law.
_DENSE = """
static const double c[%(terms)d][%(n)d] = {%(rows)s};
int nlr_control(const double *x, double *u) {
    double m[%(terms)d], sum[%(n)d] = {0};
    int start[%(n)d], end = %(n)d;
    for (int i = 0; i < %(n)d; i++) m[start[i] = i] = x[i];
    while (end < %(terms)d)
        for (int i = 0, last = end; i < %(n)d; i++) {
            int j = start[i];
            for (start[i] = end; j < last; j++) m[end++] = x[i] * m[j];
        }
    for (int t = 0; t < %(terms)d; t++) for (int i = 0; i < %(n)d; i++) sum[i] += c[t][i] * m[t];
    for (int i = 0; i < %(n)d; i++) u[i] = sum[i];
    return 0;
}"""
_CALLER = """
int nlr_control(const double *, double *);
void run(int calls) {
    double x[64], u[64];
    for (int i = 0; i < 64; i++) x[i] = 0.2 - 0.031 * i;
    while (calls--) x[0] += 1e-6, nlr_control(x, u);
}"""


class Example(NamedTuple):
    solution: nlr.Solution
    region: dict[str, float]


class Built(NamedTuple):
    flash: int  # bytes of the function and its tables
    linked: int  # with what it takes from the C library
    stack: int  # along the deepest chain of calls
    calls: set[str]


def example(name: str) -> Example:
    plant = reference(name)
    return Example(nlr.Problem(**plant.arguments).solve(ORDERS[name]), plant.region)


def _run(command: str, folder: str) -> str:
    return subprocess.run(command.split(), cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def _size(command: str, folder: str) -> int:
    text, data = _run(command, folder).splitlines()[1].split()[:2]
    return int(text) + int(data)


def object_size(source: str) -> int:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "law.c").write_text(source)
        _run("cc -O2 -c law.c", folder)
        return _size("size law.o", folder)


def cortex_m4(source: str) -> Built:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "law.c").write_text(source)
        _run(f"{_M4} {_STRICT} -c law.c", folder)
        _run(f"{_M4} --specs=nano.specs -nostartfiles -Wl,--gc-sections,-e,nlr_control law.o -lm", folder)
        return Built(
            _size("arm-none-eabi-size law.o", folder),
            _size("arm-none-eabi-size a.out", folder),
            _stack(_run("arm-none-eabi-objdump -d a.out", folder), "nlr_control"),
            set(_run("arm-none-eabi-nm --undefined-only --format=just-symbols law.o", folder).split()),
        )


def _stack(listing: str, function: str) -> int:
    """An upper bound: all that a function pushes or reserves, and then its most costly callee."""
    body = listing.partition(f"<{function}>:\n")[2].partition("\n\n")[0]
    frame = sum(map(int, re.findall(r"\tsub\S*\s+sp, (?:sp, )?#(\d+)", body)))
    for registers in re.findall(r"\t(?:v?push\S*|stmdb\s+sp!,)\s+\{(.*?)\}", body):
        for kind, first, last in re.findall(r"([a-z]+)(\d*)(?:-[a-z](\d+))?", registers):
            frame += (8 if kind == "d" else 4) * (int(last) - int(first) + 1 if last else 1)
    callees = set(re.findall(r"\tb\S*\s+\w+ <(\w+)>", body)) - {function}
    return frame + max((_stack(listing, callee) for callee in callees), default=0)


def _seconds(source: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "law.c").write_text(source)
        Path(folder, "caller.c").write_text(_CALLER)
        _run("cc -O2 -shared -fPIC law.c caller.c -o law.so -lm", folder)
        library = ctypes.CDLL(f"{folder}/law.so")
    return best(lambda _: library.run(_CALLS), 0.3) / _CALLS


def _dense(solution: nlr.Solution) -> str:
    rows = solution._gradient.plain.T.tolist()
    text = ",\n".join("{" + ", ".join(map(repr, row)) + "}" for row in rows)
    return _DENSE % {"terms": len(rows), "n": len(rows[0]), "rows": text}


def _here() -> Iterator[list[Any]]:
    for name, order in ORDERS.items():
        solution = example(name).solution
        sources = solution.export("c"), _dense(solution)
        (size, dense_size), (time, dense_time) = map(object_size, sources), map(_seconds, sources)
        yield [name, order, size, f"{size / dense_size:.2f}", f"{time * 1e9:.0f}", f"{time / dense_time:.2f}"]


def _on_a_cortex_m4() -> Iterator[list[Any]]:
    for name, order in ORDERS.items():
        solution, region = example(name)
        for law in ("lqr", "minimiser"):
            built = cortex_m4(solution.export("c", law=law, precision="single", region=region))
            yield [name, "LQR" if law == "lqr" else f"order {order}", *built[:3]]


if __name__ == "__main__":
    header = ["plant", "order", "bytes", "over a dense V_x", "ns a call", "over a dense V_x"]
    print_table("Exported C, in double precision at -O2", header, _here())
    header = ["plant", "law", "flash", "flash with libm", "stack with libm"]
    print_table("Bytes on a Cortex-M4, in single precision with a region", header, _on_a_cortex_m4())
