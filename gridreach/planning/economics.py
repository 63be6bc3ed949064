"""Turning investments into yearly costs."""

from gridreach.settings import Fraction, Positive, Settings


class Finance(Settings):
    """The terms on which an investment is paid back."""

    interest_rate: Fraction = 0.07
    """A year's interest."""
    lifetime_years: Positive = 15.0
    """Years over which it is paid back."""

    @property
    def capital_recovery_factor(self) -> float:
        """The yearly payment for each unit invested (siting paper, equation 15.b)."""
        if self.interest_rate < 1e-12:
            return 1 / self.lifetime_years
        return self.interest_rate / (1 - (1 + self.interest_rate) ** -self.lifetime_years)
