import shutil
from html import unescape

import numpy as np
import pytest

import helioform as hf
from helioform.studies.compare import rank
from helioform.studies.compare.ranking import findings
from helioform.studies.compare.report import report_of

HOSTILE = '<img src=x onerror="document.title=1"> $\\frac$ 東京'
SITES = {
    "north": "sample:sand-point",
    HOSTILE: "sample:greensboro",
    "lost": "<b>.epw",
    "south": "sample:miami",
}


def test_sites_are_ranked_by_their_best_variant(absorber):
    result = hf.compare(absorber, SITES, vary={"U": [0.01, 10], "area": [1, 3]})
    ranking = rank(result)
    assert (ranking.measure, ranking.order.tolist()) == ("yield_kWh_m2", [3, 1, 0, 2])
    assert (
        rank(result, "solar_kWh").variant(rank(result, "solar_kWh").best[0]) == "U = 10 W/(m2.K), area = 3 m2"
    )
    np.testing.assert_allclose(
        ranking.monthly(ranking.order[:3]).sum(1), ranking.at_best(ranking.values)[[3, 1, 0]]
    )
    (melted, lost), others = findings(result, "error", 5)
    assert (melted.count, melted.site_count, lost.count, lost.sites, others) == (6, 3, 4, ("lost",), 0)


def test_less_loss_ranks_higher():
    result = hf.compare("flat-plate", ["sample:sand-point", "sample:miami", "sample:greensboro"])
    assert rank(result, "loss_kWh").order.tolist() == result["annual_loss_kWh"].argsort().values.tolist()


@pytest.mark.parametrize(
    "arguments",
    [
        {"resolution": "year"},
        {"resolution": "hour", "out": "s.zarr"},
        {"outputs": "T"},
        {"sites": "gone.epw"},
        {"vary": {"area": range(1, 9)}},
    ],
)
def test_every_kind_of_result_has_a_page(here, absorber, arguments):
    page = report_of(hf.compare(**{"model": absorber, "sites": SITES} | arguments))
    assert "<img src=x" not in page
    assert "<b>.epw" not in page
    assert ('id="heat"' in page) == (arguments.get("resolution") != "year" and "sites" not in arguments)
    assert "does not exist" in page


def test_the_recipe_makes_the_same_page(here):
    hf.compare("absorber.py", [here / "weather"], vary={"area": np.array([1.0, 2.0])}, report="r.html")
    page = (here / "r.html").read_text("utf-8")
    (here / "r.html").unlink()
    exec(unescape(page.partition('<pre class="scroll">')[2].partition("</pre>")[0]))
    assert (here / "r.html").read_text("utf-8").partition("<img")[0] == page.partition("<img")[0]


@pytest.mark.slow
def test_in_a_browser(here, absorber):
    playwright = pytest.importorskip("playwright.sync_api")
    hf.compare(absorber, SITES, vary={"area": [1, 3000]}, report="r.html", rank_by="solar_kWh")
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((here / "r.html").as_uri())

        def ranks():
            return "".join(page.locator("#sites tbody td:first-child").all_inner_texts())

        assert page.title() == "Absorber at 4 sites"
        assert HOSTILE in page.locator("#sites tbody tr").nth(1).inner_text()
        assert ranks() == "123–"
        for heading, expected in (
            ("Latitude", "321–"),
            ("Latitude", "123–"),
            ("Longitude", "213–"),
            ("GHI", "123–"),
        ):
            page.locator("#sites").get_by_role("button", name=heading).click()
            assert ranks() == expected
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True, True]
        assert page.locator("#heat tbody td").count() == 3 * 13
        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        assert (complaints, [url for url in requests if not url.startswith(("file:", "data:"))]) == ([], [])
