"""GLPK's own readers: the MathProg translator, and its .glp format."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import swiglpk as glp

from coindrv.contract.errors import Refusal
from coindrv.engines.glpk.problem import model_of
from coindrv.process import libraries
from nlio.model import Model


@contextmanager
def terminal_output(copy: Callable[[bytes], None] | None) -> Iterator[None]:
    """What GLPK prints in the block is flushed at its end, and then handed to `copy`."""
    libraries.take_paths_in_utf8()
    with tempfile.TemporaryDirectory(prefix="coindrv-") as folder:
        path = os.path.join(folder, "output")
        is_copied = copy is not None and not glp.glp_open_tee(path)
        try:
            yield
        finally:
            libraries.flush_c_streams()
            if copy and is_copied:
                glp.glp_close_tee()
                copy(Path(path).read_bytes())


def read_glp(path: str) -> Model:
    problem = glp.glp_create_prob()
    if glp.glp_read_prob(problem, 0, path):
        raise Refusal(f"GLPK cannot read {path}; its message above has the line")
    return model_of(problem)


class Translation:
    """A MathProg model. GLPK prints its own messages, and those of the model, as it goes."""

    def __init__(self, path: str, data: list[str], display: str | None, seed: int) -> None:
        self._path, self._translator = path, glp.glp_mpl_alloc_wksp()
        translator, self._problem = self._translator, glp.glp_create_prob()
        glp.glp_mpl_init_rand(translator, seed)
        if (
            glp.glp_mpl_read_model(translator, path, bool(data))
            or any(glp.glp_mpl_read_data(translator, name) for name in data)
            or glp.glp_mpl_generate(translator, display)
        ):
            raise Refusal(f"GLPK cannot translate {path}; its message above has the line")
        glp.glp_mpl_build_prob(translator, self._problem)
        self.model = model_of(self._problem)

    def finish(self, solution: str, is_mip: bool) -> None:
        """Run the statements after `solve`, on a solution in the format of glpsol's --write."""
        read, kind = (glp.glp_read_mip, glp.GLP_MIP) if is_mip else (glp.glp_read_sol, glp.GLP_SOL)
        glp.glp_term_out(glp.GLP_OFF)
        unread = read(self._problem, solution)
        glp.glp_term_out(glp.GLP_ON)
        if unread or glp.glp_mpl_postsolve(self._translator, self._problem, kind):
            raise Refusal(f"a statement after the solve fails in {self._path}")
        glp.glp_mpl_free_wksp(self._translator)  # which closes the files that it has written
