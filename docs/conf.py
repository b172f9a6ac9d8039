import shutil
from pathlib import Path

import climspline

project = "climspline"
author = "The climspline developers"
project_copyright = author
release = climspline.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_gallery.gen_gallery"]
# The gallery's scripts and its own notebooks are not pages.
exclude_patterns = ["_build", "gallery", "examples/*.ipynb"]
html_theme = "furo"
html_title = f"climspline {release}"
html_static_path, html_css_files = ["_static"], ["manual.css"]
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

# The tutorial is stored with its outputs, which make_pictures.py renews. Sphinx reads only this folder.
nb_execution_mode = "off"
shutil.copy2(Path(__file__).parents[1] / "recipes" / "tutorial.ipynb", Path(__file__).parent)

sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "examples",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "image_srcset": ["2x"],
    "reset_modules": ("matplotlib",),
}
