"""The Chuikyo (C2H) guideline: its editions, and the rules that judge their clauses."""
