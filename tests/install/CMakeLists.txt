# One run, since the files share one build and installation of a copy of the project.
add_pytest(install .)
