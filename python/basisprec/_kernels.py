"""Loads the build of the extension module that suits this CPU, as basisprec._core."""

import importlib
import importlib.util
import os
import sys


def _choose() -> str:
    wanted = os.environ.get("BASISPREC_KERNELS", "")
    if wanted not in ("", "baseline"):
        raise ImportError(f"BASISPREC_KERNELS must be 'baseline' or empty, not {wanted!r}")
    if wanted or importlib.util.find_spec("._cpu", __package__) is None:
        return "baseline"
    return "avx2" if importlib.import_module("._cpu", __package__).has_avx2 else "baseline"


KERNELS = _choose()
_module = importlib.import_module(f"._core_{KERNELS}", __package__)
sys.modules[f"{__package__}._core"] = _module
vars(sys.modules[str(__package__)])["_core"] = _module
VERSION: str = _module.version
