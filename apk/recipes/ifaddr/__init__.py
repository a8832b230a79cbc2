from pathlib import Path
from runpy import run_path

folder = Path(__file__).parent
recipe = run_path(str(folder.parent / "pure.py"))["PureRecipe"](folder)
