"""Value of information: the EVPI, EVPPI and EVSI, which say what further research is worth."""
