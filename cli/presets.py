"""`fadeline presets`"""

from fadeline.cli.terminal import say


def presets() -> None:
    """List the scenarios that come with Fadeline."""
    from fadeline.engine.scenario.presets import preset_names, preset_summary

    names = preset_names()
    width = max(map(len, names))
    for name in names:
        say(f"{name:{width}}  {preset_summary(name)}")
