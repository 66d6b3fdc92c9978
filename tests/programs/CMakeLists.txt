add_pytest(programs.smoke test_smoke.py)
add_pytest(programs.library test_library.py)
add_pytest(programs.run test_run.py)
