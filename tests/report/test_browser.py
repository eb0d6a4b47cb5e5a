"""The page as headless Chromium lays it out and prints it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.reader import NAMES

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PROBE = """<script>
const all = selector => [...document.querySelectorAll(selector)], box = node => node.getBoundingClientRect();
const sticksOut = text => {
  const inner = box(text), outer = box(text.closest("svg"));
  return inner.left < outer.left - 2 || inner.right > outer.right + 2
    || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
};
document.body.textContent = JSON.stringify({
  titles: all("h1").map(node => node.innerText),
  figures: all("figure svg").map(node => [box(node).width, box(node).height]),
  cut: all("svg text").filter(sticksOut).map(node => node.textContent),
  wide: all("html, .scroll, td").filter(node => node.scrollWidth > node.clientWidth + 1).length,
  fetched: performance.getEntriesByType("resource").map(entry => entry.name),
});
</script>"""


@pytest.fixture
def chromium(tmp_path):
    programs = ("chromium", "chromium-browser", "google-chrome", "chrome")
    program = next(filter(None, map(shutil.which, programs)), None)
    if program is None:
        (pytest.fail if "CI_NEEDS_BROWSER" in os.environ else pytest.skip)("Chromium is not on the PATH.")
    flags = [*FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")

    def load(page, *options):
        command = [program, *flags, *options, page.as_uri()]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180).stdout

    return load


def test_layout(chromium, mixed_path, tmp_path):
    # The page forbids scripts, so the one that measures it goes into a copy without that rule.
    source = re.sub(r'<meta http-equiv="Content-Security-Policy".*', "", mixed_path.read_text("utf-8"))
    copy = tmp_path / "copy.html"
    copy.write_text(source.replace("</body>", PROBE + "</body>"), "utf-8")
    document = chromium(copy, "--window-size=1100,900", "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", document, re.DOTALL)[1]))
    assert seen["titles"] == ["Side by side", *NAMES[:4]]
    assert len(seen["figures"]) == 13
    assert all(width > 700 and 100 < height < 900 for width, height in seen["figures"])
    assert (seen["cut"], seen["wide"], seen["fetched"]) == ([], 0, [])


def test_print(chromium, mixed_path, tmp_path):
    chromium(mixed_path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    pages = len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "page.pdf").read_bytes()))
    assert 10 <= pages <= 26
