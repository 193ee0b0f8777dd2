def month(at):
    return f"{2020 + at // 12}-{at % 12 + 1:02}"


def figures(section):
    return {row["figure"]: row["value"] for row in section}


def by_first(section):
    return {next(iter(row.values())): row for row in section}
