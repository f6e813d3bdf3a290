title: Multi-period portfolio optimization
author: the mpo_teach authors
copyright: ""
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.ipynb_checkpoints", dist, mpo_teach, tests]

# With the address of a public repository on GitHub, each chapter's page offers Colab and Binder.
# After setting it, run `make book` and commit the notebooks, which then install themselves in Colab.
repository:
  url: ""
  branch: main

execute:
  execute_notebooks: force
  timeout: 300
  raise_on_error: true
  show_tb: true
  stderr_output: remove-warn # a warning in a cell fails the build, unless tagged remove-stderr

parse:
  myst_enable_extensions: [dollarmath] # only what plain JupyterLab shows too

sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon, sphinx.ext.viewcode]
  local_extensions:
    book_build: book/_ext
  recursive_update: true
  config:
    language: en
    add_module_names: false
    autodoc_default_options: { members: true, member-order: bysource }
    autodoc_preserve_defaults: true
    autodoc_typehints: none
    default_role: literal # `name` in a docstring
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false # keeps parameters that share a description together
    napoleon_use_rtype: false
    myst_heading_anchors: 3
    nb_merge_streams: true
    html_static_path: [book/_static]
    templates_path: [book/_ext/templates]
    html_css_files: [book.css, explorer.css, answers.css, lookup.css]
    html_show_copyright: false
    html_theme_options:
      navbar_persistent: []
      footer_content_items: [author.html, credits.html]
    mathjax3_config:
      chtml: { displayAlign: left, displayIndent: 1em }
      options: { menuOptions: { settings: { inTabOrder: false } } } # Tab passes over formulas
