"""The two functions of scikit-fuzzy that inference needs, without the rest of it.

`import skfuzzy` loads SciPy's linear algebra, spatial and image packages for its clustering and filters,
which costs 0.4 s and 40 MB. Its membership and defuzzification modules need NumPy alone.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType

_ALIAS = f"{__name__}_skfuzzy"


def _subpackage(name: str) -> ModuleType:
    """Import from scikit-fuzzy's folder under a private name, which leaves `import skfuzzy` as it was."""
    spec = importlib.util.find_spec("skfuzzy")
    if spec and spec.origin:
        folder = Path(spec.origin).parent
        # Bare packages stand in for the two whose `__init__` does the heavy importing.
        for alias, path in ((_ALIAS, folder), (f"{_ALIAS}.image", folder / "image")):
            sys.modules.setdefault(alias, ModuleType(alias)).__path__ = [str(path)]
    try:
        return importlib.import_module(f"{_ALIAS}.{name}")
    except ImportError:  # a release that is laid out otherwise is slower, not broken
        return importlib.import_module(f"skfuzzy.{name}")


trimf = _subpackage("membership").trimf
centroid = _subpackage("defuzzify").centroid
