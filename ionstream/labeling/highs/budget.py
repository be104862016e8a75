"""The steps that one stage of a spectrum's labeling may still spend."""


class Budget:
    """`enough` stays true until some work is left undone."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.enough = True

    def afford(self, steps: int) -> bool:
        """Pay for work before it is done, or say that it must be left."""
        if steps > self.steps:
            self.enough = False
            return False
        self.steps -= steps
        return True

    def charge(self, steps: int) -> None:
        """Pay for work that is done already."""
        self.steps = max(self.steps - steps, 0)
