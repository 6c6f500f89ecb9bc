"""An adapter for each way to write a rule. It holds one seat: feedback in, plans out, and no socket."""
