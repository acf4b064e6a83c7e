"""What each rule of the workflow does."""

from epistrata.running.process import collect_rarely, is_job

if is_job():
    collect_rarely()
