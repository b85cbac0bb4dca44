"""What a calibration says of a measured link's errors."""

import dataclasses

import pytest

import physics
from tests.support import ROOT


def test_a_calibration_names_the_largest_error_and_its_rotation():
    measured = physics.calibrate(
        model="dejmps", measurements=ROOT / "examples/counts.csv"
    ).measurements
    link = dataclasses.replace(measured[0], state=(0.9, 0.005, 0.005, 0.09), fidelity=0.9)
    found = physics.calibrate(model="dejmps", measurements=[link], cautious=False)
    [text] = [each.text for each in found.findings if "largest error" in each.text]
    assert "largest error is Psi-, at 0.0900. With quarter turns about x," in text
    turned, plain = (float(text.split(word)[1][:6]) for word in ("give ", "without them "))
    assert turned == pytest.approx((0.9**2 + 0.005**2) / (0.905**2 + 0.095**2), abs=1e-4)
    assert plain == pytest.approx((0.9**2 + 0.09**2) / (0.99**2 + 0.01**2), abs=1e-4)
