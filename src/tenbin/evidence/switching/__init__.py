"""Adjust a trial's survival for patients who switched treatment (NICE DSU TSD 16)."""
