"""Small tables, written on one line with ` ; ` between their rows."""

from envs.files import load_all


def read_table(folder, text, beside=None, name="a.csv", **options):
    for file, its in {name: text, **(beside or {})}.items():
        (folder / file).write_text(its.replace(" ; ", "\n") + "\n", encoding="utf-8")
    return load_all(folder / name, **options)[0].instance


def routes(instance):
    return {job.id: [op.times for op in job.operations] for job in instance.jobs}
