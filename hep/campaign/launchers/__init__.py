"""Where runs are computed."""

from hep.campaign.launchers.config import Launcher, LauncherConfig, open_launcher, results_of

__all__ = ["Launcher", "LauncherConfig", "open_launcher", "results_of"]
