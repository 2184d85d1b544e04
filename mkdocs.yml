site_name: Fadeline
site_dir: build/site
use_directory_urls: false
strict: true
hooks: [manual/site.py]  # chooses the files, and reads the navigation from docs/index.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
  navigation_depth: 3

markdown_extensions:
  - codehilite: { guess_lang: false }
  - toc: { permalink: "#" }
