"""The inside of a `Pipeline`. Nothing here is public.

Models (`flight`, `track`, `motion`) are pure functions of numbered inputs. A `Layout` numbers
them, a `Program` runs the models on dual numbers, and the stages (`frames`, `crosscheck`,
`finalize`) turn values and partial derivatives into published rows.
"""
