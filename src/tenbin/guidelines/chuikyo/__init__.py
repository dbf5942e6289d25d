"""The rules that judge the clauses of the Chuikyo (C2H) guideline."""
