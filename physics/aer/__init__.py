"""Running circuits on Aer: noise, exact stages and shots."""
