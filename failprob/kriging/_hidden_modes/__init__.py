"""A response that is the least, or the largest, of a few smooth ones that the solver does not show.

Each hidden mode is a GP. A run gives the value of the mode that governs there, and says of the
others only that they lie beyond it. Which mode governs is not known, and is inferred with the rest.
"""

from failprob.kriging._hidden_modes._parameters import HiddenModes
from failprob.kriging._hidden_modes._search import ModeSearch
from failprob.kriging._hidden_modes._surface import HiddenMode, LeastOfModes
