"""The manual's commands run, they print what it shows, and its links lead somewhere.

A fenced block is one of these, by its opening fence:

- with `file=NAME`, or `toml` with the first line `# NAME.toml`: a file, which is written as it
  stands before any command runs;
- with `skip`: left alone;
- `sh` or `python`: commands. A page's shell blocks run as one script, then its Python as another;
- `text`, where the block before it is commands or their output: an excerpt of their standard
  output. A line `...` stands for omitted lines, and a word `...` for omitted words.

An example may give a warning only if its page names the code: in backticks, or in a shown output.
"""

import re
import subprocess
import sys
import unicodedata
from dataclasses import dataclass, field
from decimal import Decimal
from urllib.parse import unquote

import pytest
from oracle import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^( *)(`{3,})([^`\n]*)\n(.*?)^ *\2`* *\r?$", re.M | re.S)
# With a point or an exponent. A whole number may be a count or a resonance, and is exact.
ROUNDED = re.compile(r"([-+]?\d+(?:\.\d+(?:e[-+]?\d+)?|e[-+]?\d+))")
END = "-- the end of a block --"
# A page's Python prints its warnings as the command does, with their codes.
WITH_CODES = """import warnings
warnings.formatwarning = lambda message, category, *_: (
    f"spinorbit: warning: {message} [{message.code}]\\n" if hasattr(message, "code")
    else f"{category.__name__}: {message}\\n"
)
"""
WARNING = re.compile(r"(?:spinorbit: warning|ValidityWarning|UserWarning): .*?(?: \[([a-z-]+)\])?$")
SHELLS = {
    "sh": (["bash", "-ec"], "", f"echo '{END}'"),
    "python": ([sys.executable, "-c"], WITH_CODES, f"print('{END}', flush=True)"),
}


@dataclass
class Commands:
    language: str
    text: str
    shown: list[str] = field(default_factory=list)


def read(page):
    return page.read_bytes().decode()


def files_and_commands(markdown):
    files, commands, last = {}, [], None
    for indent, _, fence, text in FENCED.findall(markdown):
        text = re.sub(rf"(?m)^{indent}", "", text)
        words = fence.split()
        name = re.search(r"(?:^|\s)file=(\S+)", fence)
        name = name or (words == ["toml"] and re.match(r"# (\S+\.toml)\r?\n", text))
        if name:
            assert name[1] not in files, f"{name[1]} is given twice"
            files[name[1]], last = text, None
        elif words in (["sh"], ["python"]):
            commands.append(last := Commands(words[0], text))
        elif words == ["text"] and last:
            last.shown.append(text)
        else:
            assert words[1:] in ([], ["skip"]), f"```{fence} means nothing"
            last = None
    return files, commands


def same_word(shown, printed):
    """Noise far below a number's last digit can still tip its rounding, but only by one unit."""
    ours, theirs = ROUNDED.split(shown), ROUNDED.split(printed)
    if ours[::2] != theirs[::2]:
        return False
    pairs = zip(map(Decimal, ours[1::2]), map(Decimal, theirs[1::2]), strict=True)
    return all(
        abs(a - b) <= Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)
        for a, b in pairs
    )


def first_missing(shown, printed, same):
    """The first item that is not in its place, with `...` for any number of items; or None."""
    ends = {0}
    for item in shown:
        if item == "...":
            ends = set(range(min(ends), len(printed) + 1))
        elif not (ends := {i + 1 for i in ends if i < len(printed) and same(item, printed[i])}):
            return item
    return None if len(printed) in ends else "its end"


def line_not_printed(shown, printed):
    """Of an excerpt, which may begin and end anywhere. Spacing and blank lines do not count."""

    def lines(text):
        return [line.strip() for line in text.splitlines() if line.strip()]

    def same_line(ours, theirs):
        return first_missing(ours.split(), theirs.split(), same_word) is None

    return first_missing(["...", *lines(shown), "..."], lines(printed), same_line)


def undiscussed_warnings(markdown, printed):
    """Return the printed warnings whose codes the page does not name, and any with no code."""
    shown = "".join(text for block in files_and_commands(markdown)[1] for text in block.shown)
    named = {*re.findall(r"`([a-z-]+)`", prose(markdown)), *re.findall(r"\[([a-z-]+)\]", shown)}
    found = filter(None, map(WARNING.search, printed.splitlines()))
    return [each[0] for each in found if each[1] not in named]


def run_page(markdown, folder):
    files, commands = files_and_commands(markdown)
    for name, text in files.items():
        path = (folder / name).resolve()
        assert path.is_relative_to(folder.resolve()), f"{name} is outside the page's folder"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    for language, (program, preamble, mark) in SHELLS.items():
        blocks = [block for block in commands if block.language == language]
        script = preamble + "".join(f"{block.text}\n{mark}\n" for block in blocks)
        done = subprocess.run([*program, script], cwd=folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout + done.stderr
        assert not undiscussed_warnings(markdown, done.stdout + done.stderr)
        for block, printed in zip(blocks, done.stdout.split(END)[:-1], strict=True):
            line = line_not_printed("...\n".join(block.shown), printed)
            assert line is None, f"not printed: {line}\n\n{block.text}{printed}"


def prose(markdown):
    return FENCED.sub("", markdown)


def anchors(markdown):
    """By GitHub's rules: letters, digits, hyphens and underscores, and a number for a repeat."""
    found = []
    for title in re.findall(r"^#{1,6} +(.*?)(?: +#+)?\s*$", prose(markdown), re.M):
        title = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", title).lower().replace(" ", "-")
        kept = ("L", "M", "Nd", "Nl", "Pc")
        slug = "".join(c for c in title if c == "-" or unicodedata.category(c).startswith(kept))
        names = (f"{slug}-{i}" if i else slug for i in range(len(found) + 1))
        found.append(next(name for name in names if name not in found))
    return found


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)", prose(read(page))):
        name, _, anchor = map(unquote, link.partition("#"))
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(read(target))):
            broken.append(link)
    return broken


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if files_and_commands(read(p))[1]], ids=lambda p: p.name
)
def test_the_commands_and_snippets_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.setenv("SPINORBIT_CACHE_DIR", str(tmp_path / "cache"))
    run_page(read(page), tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_the_links_lead_somewhere(page):
    assert not broken_links(page)


# Those checks can fail.


def test_a_link_needs_its_file_and_its_heading(tmp_path):
    titles = "# Why is `Mercury` in 3:2?\n## The body's θ², a_b\n## [A](b.md) - c\n## It\n## It\n"
    (tmp_path / "b.md").write_text(f"{titles}```sh\n# a comment\n```\n", encoding="utf-8")
    slugs = "why-is-mercury-in-32", "the-bodys-θ-a_b", "a---c", "it", "it-1"
    sound = ["b.md", "#here", *(f"b.md#{slug}" for slug in slugs)]
    broken = ["c.md", "#it", "b.md#here", "b.md#it-2", "b.md#It", "b.md#a-comment"]
    links = " ".join(f"[x]({link})" for link in sound + broken)
    (tmp_path / "a.md").write_text(f"# Here\n{links}\n", encoding="utf-8")
    assert broken_links(tmp_path / "a.md") == broken


@pytest.mark.parametrize(
    ("shown", "is_printed"),
    [
        ("3:2 0.1999 stable\n2:1 -4.27e+06 unstable", True),
        ("title\n...\n2:1 ... unstable", True),
        ("3:2 0.2000 stable\n2:1 -4.26e+06 unstable", True),
        ("0.123456789012345678901234567891", True),
        ("0.123456789012345678901234567892", False),
        ("3:2 0.2001 stable", False),
        ("3:2 0.2 unstable", False),
        ("2:1 -4.3e+06 unstable", False),
        ("2:1 4.27e+06 unstable", False),
        ("3:1 0.1999 stable", False),
        ("3:2 0.1999", False),
        ("title\n2:1 ... unstable", False),
        ("2:1 ...\n...\n3:2 ...", False),
    ],
)
def test_an_excerpt_may_differ_only_in_a_last_digit(shown, is_printed):
    printed = (
        "title\n\n 3:2   0.1999  stable\n2:1 -4.27e+06 unstable\n0.123456789012345678901234567890"
    )
    assert (line_not_printed(shown, printed) is None) == is_printed


@pytest.mark.parametrize(
    ("language", "example"),
    [
        ("sh", "echo 'spinorbit: warning: look out [a-code]' >&2"),
        ("sh", "echo 'spinorbit: warning: look out [a-code]'"),
        ("python", "from spinorbit.caveats import warn\nwarn('a-code', 'look out', UserWarning)"),
    ],
)
def test_a_page_must_name_the_code_of_each_warning(tmp_path, language, example):
    page = f"```{language}\n{example}\n```\n"
    run_page(f"{page}It warns with `a-code`.\n", tmp_path)
    with pytest.raises(AssertionError, match="look out"):
        run_page(f"{page}It warns with `another-code`, and not a-code.\n", tmp_path)


def test_a_shown_output_names_a_code_and_a_warning_with_none_is_never_discussed():
    page = "```sh\ntrue\n```\n```text\nspinorbit: warning: ... [a-code]\n```\n"
    assert not undiscussed_warnings(page, "spinorbit: warning: look out [a-code]")
    assert undiscussed_warnings(page, "example.py:3: ValidityWarning: look out")


def test_a_page_has_its_files_and_each_block_its_own_output(tmp_path):
    table = "  # t [yr]\te ± 0 \n\n...\n"
    blocks = [
        ("sh", "cat a.toml data/orbit.aei\n"),
        ("text", "# a.toml\nx = 1\n"),
        ("text file=data/orbit.aei", table),
        ("toml", "# a.toml\nx = 1\n"),
        ("text", "no output, since it follows no command\n"),
        ("sh skip", "false\n"),
        ("python file=two.py", "TWO = 2\nassert __name__ == 'two'\n"),
        ("python", "from two import TWO\nprint(TWO)\n"),
        ("python", "print(TWO + 1)\n"),
    ]
    page = "".join(f"Prose.\n\n```{fence}\n{text}```\n" for fence, text in blocks)
    run_page(f"{page}```text\n3\n```\n", tmp_path)
    assert (tmp_path / "data/orbit.aei").read_bytes() == table.encode()
    with pytest.raises(AssertionError, match="not printed: 2"):
        run_page(f"{page}```text\n2\n```\n", tmp_path)
