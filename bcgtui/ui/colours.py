"""Name the text styles. They use the terminal's own sixteen colours, which suit light and dark themes."""

from rich.style import Style

PLAIN = Style()
BOLD = Style(bold=True)
FAINT = Style(color="bright_black")
GREEN = Style(color="green")
CYAN = Style(color="cyan")
MAGENTA = Style(color="magenta")
BLUE = Style(color="bright_blue")
RED = Style(color="red", bold=True)
WARNING = Style(color="yellow", bold=True)
BADGE = Style(bold=True, reverse=True)
ALARM = RED + BADGE

OF_LEVEL = {"info": PLAIN, "warning": WARNING, "error": RED}
OF_STATE = {"ok": GREEN + BOLD, "movement": WARNING, "noisy": WARNING, "empty": BOLD, "no-signal": RED}
