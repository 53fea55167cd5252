"""The page at 100,000 customers in Chromium, beside one at 1,000."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
from common import header, row, timed
from playwright.sync_api import sync_playwright

import lidm_models as lidm

# Until the next frame has been drawn.
AFTER = """async (id) => {
  const began = performance.now();
  document.getElementById(id).click();
  for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
  return performance.now() - began;
}"""

if __name__ == "__main__":
    header("customers", "p", "writing, s", "MB", "opening, s", "an attack, ms", "a zoom, ms")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for n, p in (1000, 10), (100_000, 100), (100_000, 1000):
            rng, path = np.random.default_rng(0), Path(folder, f"{n}-{p}.html")
            points, weights = rng.uniform((-10, 36), (30, 60), (n, 2)), rng.uniform(1, 9, n)
            instance = lidm.Instance.from_points(points, weights=weights, metric="great-circle")
            result = lidm.evaluate(instance, instance.sites[:p], 2)
            writing, page = (
                timed(lidm.write, path, result, instance)[0],
                browser.new_page(reduced_motion="reduce"),
            )
            opening = timed(page.goto, path.as_uri())[0]
            page.evaluate(AFTER, "reset")
            clicks = (f"{page.evaluate(AFTER, button):.0f}" for button in ("worst", "closer"))
            row(
                f"{n:,}",
                p,
                f"{writing:.1f}",
                f"{path.stat().st_size / 1e6:.1f}",
                f"{opening:.1f}",
                *clicks,
            )
