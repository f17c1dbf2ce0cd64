"""The jackknife, autocorrelation, histograms, MBAR and fits. No thermodynamics is done here."""
