"""Spectra whose peaks another program has picked: FATES, TSI's software, ALABAMA, SPLAT and PALMS."""
