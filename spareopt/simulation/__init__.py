"""The true system, one demand at a time. It shares no formula with the evaluators."""
