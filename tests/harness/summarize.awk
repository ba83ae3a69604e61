# Renumbers one run's TAP into the suite's, and fails a run that did not end cleanly.
# Takes name, status, limit, seconds, first (the checks so far) and tally (the file for its three counts).

function report(verdict, text) { print verdict, first + passed + failed + skipped, "-", name ":", text }

/^(not )?ok( |$)/ {
  text = $0
  sub(/^(not )?ok *[0-9]* *(- )?/, "", text)
  if (/^not/) failed++
  else if (toupper(text) ~ /# *SKIP/) skipped++
  else passed++
  report(/^not/ ? "not ok" : "ok", text)
  next
}
/^1\.\.[0-9]+/ { plans++; plan = $0; planned = substr($1, 4) + 0; next }
/^\[ *[0-9]+\] *([0-9]+ bytes|Total space allocated)/ { leaked = 1 }
/^Bail out!/ { bailed = 1 }
{ print /^#/ ? $0 : "# " $0 }

END {
  ran = passed + failed + skipped
  if (status == 124) fault = "timed out after " limit " s"
  else if (bailed) fault = "bailed out"
  else if (status != 0 && !(failed && plans)) fault = "exit status " status
  else if (plans != 1) fault = plans ? "several plans" : "no plan"
  else if (planned != ran) fault = "planned " planned " checks, ran " ran
  else if (leaked) fault = "-malloc_dump reports unfreed memory"
  else if (!ran && toupper(plan) !~ /# *SKIP/) fault = "no checks"

  if (fault) { failed++; report("not ok", fault) }
  else if (!ran) { skipped++; report("ok", substr(plan, index(plan, "#"))) }
  printf "# %s: %.1f s\n", name, seconds
  print passed + 0, failed + 0, skipped + 0 > tally
}
