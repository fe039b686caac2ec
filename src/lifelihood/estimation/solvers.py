"""Former names of what is in `optimize.newton`, which the problems still import."""

from lifelihood.optimize import newton

Peak = newton.Optimum
maximise, profile_slopes = newton.maximise, newton.profile_slopes
