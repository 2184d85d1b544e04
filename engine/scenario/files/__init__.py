"""What the readers of users' files share: opening, tables, times, XML, and the account of what was understood."""
