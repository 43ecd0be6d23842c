from mds.main import run

run()
