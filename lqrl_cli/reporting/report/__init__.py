"""The work of `lqrl plot`: drawing what a folder holds, and report.html."""
