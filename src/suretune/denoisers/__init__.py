"""Denoisers that are not minimisers. The default tasks blend them with a penalised fit."""
