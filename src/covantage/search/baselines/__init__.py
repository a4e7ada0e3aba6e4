"""The methods that `cc` is measured against. None is imported or compiled until it is asked for."""
