import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import helioform as hf
from helioform.studies.compare import site_list
from helioform.studies.compare.sites import find_sites
from helioform.weather import SAMPLES, FileBytes, save_weather
from helioform.weather.sun import pvlib_folder

ALL = ["greensboro", "miami", "sand-point"]


def names(given):
    return [site.name for site in find_sites(given, {})]


def test_folders_patterns_and_sources(here):
    (here / "weather" / "miami.stat").write_text("beside the weather")
    assert names("weather") == names(here / "weather") == names("weather/*.epw") == names("**/*.epw") == ALL
    given = ["weather/m*", "sample:greensboro", "clearsky:1,2", FileBytes("a/b.epw.gz", b"")]
    assert names(given) == ["miami", "greensboro", "1,2", "b"]
    assert names({"home": "sample:miami", "all": "weather"}) == ["home", *(f"all/{name}" for name in ALL)]
    assert names(hf.load_weather("sample:miami")) == ["Miami"]
    shutil.copy("weather/miami.epw", "odd [1].epw")
    assert names("odd [1].epw") == ["odd [1]"]


def test_files_that_a_folder_leaves_out_are_named(here):
    (here / "weather" / "logger.txt").write_text("")
    with pytest.warns(hf.HelioformWarning, match="left out logger.txt"):
        assert names("weather") == ALL


@pytest.mark.parametrize(
    ("given", "message"),
    [("*.tm2", "matches no"), (".", r"\*\*"), ([], "no sites"), ([5], "not a site"), ("", "empty")],
)
def test_no_sites(here, given, message):
    with pytest.raises(hf.InputError, match=message):
        find_sites(given, {})


def test_sites_of_one_name_stay_distinct(here, absorber):
    (here / "other").mkdir()
    shutil.copy("weather/sand-point.epw", "other/miami.epw")
    result = hf.compare(absorber, ["weather/miami.epw", "other/miami.epw"])
    assert result["latitude"].to_series().round().to_dict() == {"weather/miami": 26, "other/miami": 55}
    assert names(["a.epw", "a.csv", "b.epw", "b.epw"]) == ["a.epw", "a.csv", "b", "b (2)"]


@given(
    st.lists(st.sampled_from(["a.epw", "a.csv", "x/a.epw", "a (2).epw", "a.epw.gz", "sample:a"]), min_size=1)
)
def test_names_are_always_unique(sources):
    assert len(set(names(sources))) == len(sources)


@pytest.mark.parametrize("out", ["weather/all.csv", "weather/all.nc"])
def test_an_output_among_the_inputs(here, absorber, out):
    for _ in range(2):
        assert hf.compare(absorber, "weather", out=out)["site"].values.tolist() == ALL
    save_weather(hf.load_weather("sample:miami"), out)
    for sites in ("weather", out):
        with pytest.raises(hf.InputError, match="both read and written"):
            hf.compare(absorber, sites, out=out)


def test_a_list_gives_names_sources_and_settings(here, absorber):
    (here / "weather" / "sites.csv").write_text(
        'Name,Weather,Lat,Lon,Elevation [ft],set area [cm2]\n"Home, FL",miami.epw,,,,30000\n'
        "Sample,sample:greensboro,,,,\nHill,,30.28 N,57.08,1000,\n"
    )
    with pytest.warns(hf.HelioformWarning, match="1 of 3 sites name no weather"):
        result = hf.compare(absorber, "weather/sites.csv")
    assert result["site"].values.tolist() == ["Home, FL", "Sample", "Hill"]
    assert result["area_m2"].values == pytest.approx([3, 2, 2])
    assert result["latitude"].values == pytest.approx([25.8, 36.1, 30.28])
    assert result["altitude"].values[2] == pytest.approx(304.8)
    assert result["weather_generated"].values.tolist() == [0, 0, 1]
    assert names("weather") == ALL


@pytest.mark.parametrize(
    "data",
    [
        "name,latitude,longitude\nZürich,47.4,-8.5\n".encode("utf-8-sig"),
        "City\tLat\tLng\r\nZürich\t47.4\t−8.5\r\n".encode("utf-16"),
        "My sites;;\n\nname;latitude;longitude\nZürich;47,4;-8,5\n;;\n".encode("cp1252"),
        "sep=;\nSite; Latitude (°N); Longitude (°W); GHI\n Zürich ; 47.4; 8.5; 1100".encode(),
    ],
)
def test_a_list_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "sites.csv").write_bytes(data)
    [site] = find_sites(tmp_path / "sites.csv", {})
    assert (site.name, site.source) == ("Zürich", "clearsky:47.4,-8.5")


def test_settings_with_decimal_commas_and_a_name_with_a_joiner(tmp_path, absorber):
    text = "name;lat;lon;set area\nخرم\u200cآباد;33,5;48,4;2,5\nB;1;2;1\xa0250,5\nC;1;2;1,250\n"
    (tmp_path / "sites.csv").write_text(text, "utf-8")
    result = hf.compare(absorber, tmp_path / "sites.csv")
    assert result["site"].values[0] == "خرم\u200cآباد"
    assert result["area_m2"].values.tolist() == [2.5, 1250.5, 1.25]


def test_a_list_of_sites_to_download(here, absorber, data, monkeypatch):
    year, asked = (data / "weather" / "pvgis_45n8e.json").read_bytes(), []

    class Replay(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            is_land = "lat=45" in self.path
            self.send_response(200 if is_land else 400)
            self.end_headers()
            self.wfile.write(year if is_land else b'{"message": "Location over the sea.", "status": 400}')

    (here / "sites.csv").write_text("name,lat,lon,source\nLand,45,8,pvgis\nSea,0,0,pvgis\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), Replay) as server:
        monkeypatch.setenv("HELIOFORM_PVGIS_URL", f"http://127.0.0.1:{server.server_port}/api")
        monkeypatch.setenv("HELIOFORM_CACHE", str(here / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            result = hf.compare(absorber, "sites.csv", vary={"area": range(1, 41)})
        finally:
            server.shutdown()
    from_file = hf.compare(absorber, data / "weather" / "pvgis_45n8e.json", parameters={"area": 40})
    assert len(asked) == 2
    assert result["yield_kWh"].values[0, -1] == pytest.approx(from_file["yield_kWh"].values[0])
    assert all("over the sea" in error for error in result["error"].values[1])


def test_a_list_as_a_data_frame():
    frame = pd.DataFrame(
        {"lat": [1.5], "lon": [2], "source": ["pvgis"], "tz": ["Europe/Vienna"]}, index=["Here"]
    )
    [site] = find_sites(frame, {})
    assert (site.name, site.source, site.options) == ("Here", "pvgis:1.5,2", {"utc_offset": 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,1,2\nB,95,2\n", "line 3.*latitude"),
        ("name,lat,lon\nA,1\n", "line 2.*needs a weather source"),
        ("name,lat,lon\nA,1,5,2,5\n", "line 2.*does not fit"),
        ("name,lat,lon\n", "lists no sites"),
        ("name,lat,latitude,lon\nA,1,1,2\n", "two columns"),
        ("name;lat;lon;altitude\nA;1;2;1,650\n", "two things"),
        ("name;lat;lon;set area\nA;1,5;2;1.250\n", "line 2.*two things"),
        ('name,lat,lon,set area\nA,1.5,2,"1,250"\n', "site A.*comma"),
        ("name,lat,lon,set tilt\nA,1,2,30\n", "site A.*needs its unit"),
    ],
)
def test_a_bad_list_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(hf.InputError, match=message):
        hf.compare("flat-plate", tmp_path / "sites.csv")


def test_weather_is_not_taken_for_a_list(tmp_path):
    save_weather(hf.load_weather("sample:miami"), tmp_path / "saved.csv")
    (tmp_path / "logger.csv").write_text("station,time,lat,lon,GHI\nA,2020-01-01 01:00,1,2,0\n")
    for path in (*tmp_path.iterdir(), pvlib_folder() / "data" / SAMPLES["greensboro"]):
        assert not site_list.is_list(str(path))


def test_a_list_in_a_code_page_with_a_total_row(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text("name,source,lat,lon\nدمشق,clearsky,33.5,36.3\nTotal,,33.5,36.3\n", "cp1256")
    with pytest.warns(hf.HelioformWarning, match="line 3: the row Total"):
        assert [site.name for site in find_sites(path, {"encoding": "cp1256"})] == ["دمشق"]
    assert find_sites(path, {"encoding": "cp1256"})[0].options == {}
