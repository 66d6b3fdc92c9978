"""Every link, picture and anchor in the README and docs/ leads somewhere."""
import re

from markdown_it import MarkdownIt


def tokens_of(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text())


def links_of(page):
    return [child.attrs.get("href") or child.attrs["src"] for token in tokens_of(page) for child in token.children or []
            if child.type in ("link_open", "image")]


def anchors_of(page):
    """As GitHub makes them from the headings."""
    tokens = tokens_of(page)
    return {re.sub(r"[^\w -]", "", text.content.lower()).replace(" ", "-")
            for opening, text in zip(tokens, tokens[1:]) if opening.type == "heading_open"}


def broken_links(page):
    def leads_somewhere(link):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        return target.exists() and (not anchor or anchor in anchors_of(target))

    return [link for link in links_of(page) if "://" not in link and not leads_somewhere(link)]


def test_every_link_leads_somewhere(root):
    pages = [root / "README.md", *root.glob("docs/*.md")]
    assert [f"{page.name}: {link}" for page in pages for link in broken_links(page)] == []


def test_the_readme_links_to_every_page(root):
    linked = {link.partition("#")[0] for link in links_of(root / "README.md")}
    assert {f"docs/{page.name}" for page in root.glob("docs/*.md")} - linked == set()


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# libc's `own` handle\n[good](page.md#libcs-own-handle) [bad](#code) ![bad](gone.png)\n"
                    "```sh\n# code\n```\n| a |\n|---|\n| [bad](gone.md) |\n")
    assert broken_links(page) == ["#code", "gone.png", "gone.md"]
