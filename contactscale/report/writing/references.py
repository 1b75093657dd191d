"""references.bib: the works that a text cites."""

from contactscale import __version__

#: By the words with which the texts cite them. CITATION.cff has the same.
_ENTRIES = {
    "contactscale": f"""@misc{{contactscale,
  author = {{{{The contactscale contributors}}}},
  title = {{contactscale}},
  note = {{Software, version {__version__}}},
}}""",
    "Tizzoni et al. (2015)": r"""@article{tizzoni2015,
  author = {Tizzoni, Michele and Sun, Kaiyuan and Benusiglio, Diego and Karsai, M{\'a}rton and
            Perra, Nicola},
  title = {The Scaling of Human Contacts and Epidemic Processes in Metapopulation Networks},
  journal = {Scientific Reports},
  volume = {5},
  pages = {15111},
  year = {2015},
  doi = {10.1038/srep15111},
}""",
    "Wang et al. (2013)": """@article{wang2013,
  author = {Wang, Lin and Wang, Zhen and Zhang, Yan and Li, Xiang},
  title = {How human location-specific contact patterns impact spatial transmission between
           populations?},
  journal = {Scientific Reports},
  volume = {3},
  pages = {1468},
  year = {2013},
  doi = {10.1038/srep01468},
}""",
    "Ni and Weng (2009)": """@article{ni2009,
  author = {Ni, Shunjiang and Weng, Wenguo},
  title = {Impact of travel patterns on epidemic dynamics in heterogeneous spatial metapopulation
           networks},
  journal = {Physical Review E},
  volume = {79},
  pages = {016111},
  year = {2009},
}""",
}


def bibliography(text: str) -> str:
    """Give the BibTeX of each work that `text` cites."""
    return "\n\n".join(entry for words, entry in _ENTRIES.items() if words in text) + "\n"
