"""How sure a fit is: draws from the prior and the posterior, and tests of trends."""
