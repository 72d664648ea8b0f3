"""`--watch`: a page and Prometheus's metrics, served while a run goes on.

The slot loop and the server's thread meet in two places only. Changes go in through `controls`,
and are taken up between two slots. Figures come out of `session` as finished, immutable values.
So no reader can hold a slot up, however slowly it reads. Only a watched run imports this package.
"""
