import shutil
import warnings

import pytest

import helioform as hf
from helioform.weather import SAMPLES, save_weather

ABSORBER = '''
import numpy as np
from helioform import Component, Input, Output, Parameter, Variable, der, require


class Absorber(Component):
    """A plate that melts if it loses too little."""

    area = Parameter(2.0, unit="m2", min=0)
    U = Parameter(10.0, unit="W/(m2.K)", min=0)
    C = Parameter(2e4, unit="J/(m2.K)")
    ghi = Input(0.0, unit="W/m2", weather="ghi")
    T_amb = Input(293.15, unit="K", weather="T_amb")
    T = Variable(unit="K", start=293.15)
    Q_solar = Output(unit="W", mean=True)
    Q_useful = Output(unit="W", mean=True)

    def equations(self):
        yield self.Q_solar == self.area * self.ghi
        yield self.Q_useful == self.area * self.U * (self.T - self.T_amb)
        yield self.area * self.C * der(self.T) == 0.5 * self.Q_solar - self.Q_useful
        yield require(self.T < 500.0, "the plate melts")
'''


@pytest.fixture(autouse=True)
def _quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hf.HelioformWarning)
        yield


@pytest.fixture(scope="session")
def _originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    (folder / "weather").mkdir()
    for name in SAMPLES:
        with warnings.catch_warnings(action="ignore"):
            save_weather(hf.load_weather(f"sample:{name}"), folder / "weather" / f"{name}.epw")
    (folder / "absorber.py").write_text(ABSORBER)
    return folder


@pytest.fixture
def here(_originals, tmp_path, monkeypatch):
    """The current folder, with absorber.py, and greensboro, miami and sand-point as weather/*.epw."""
    shutil.copytree(_originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def absorber(_originals):
    """A model that compiles and runs in no time. Over a year its useful heat is half the sunlight."""
    return f"{_originals / 'absorber.py'}:Absorber"
