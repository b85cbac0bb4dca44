"""The calibration report: `page.py` fills `page.html` with pictures and with `tables.py`."""
