"""The objects that users hold. They check arguments and delegate; the work is done below."""
