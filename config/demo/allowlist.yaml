# The allowlist of `bindguard demo`: one search that pastes its input between quotes.
version: 2
statements:
  - name: employee-search
    sql: SELECT emp_number FROM employees WHERE name ILIKE $1
    accept_inline: [$1]
    quoted: [$1]
