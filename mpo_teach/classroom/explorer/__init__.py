"""Figures with sliders: `live` in a notebook, and `prebuilt` in the web book."""
