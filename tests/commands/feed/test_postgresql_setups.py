"""PostgreSQL as it is deployed: with a search_path, a renamed schema, TLS, or PgBouncer in front."""

import secrets
import subprocess
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import psycopg
import pytest

from indexledger import ConflictError, Ledger, NotFoundError, StorageError
from indexledger.adapters.storage.postgres import connections
from scripts.local_postgres import LocalPgBouncer, LocalPostgres
from tests.helpers import levels

FIRST_RELEASES_GUARD = """
    CREATE OR REPLACE FUNCTION "{0}".guard_the_log() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        IF TG_OP = 'INSERT' THEN
            IF NEW.originator_id = 'ledger' AND (NEW.originator_version = 1 OR EXISTS (
                SELECT FROM "{0}".stored_events
                WHERE originator_id = 'ledger' AND originator_version = NEW.originator_version - 1
            )) THEN
                PERFORM pg_catalog.pg_notify(TG_TABLE_SCHEMA, '');
                RETURN NEW;
            END IF;
        END IF;
        RAISE EXCEPTION 'the log is append-only' USING ERRCODE = 'restrict_violation';
    END $$;
    COMMENT ON TABLE "{0}".stored_events IS NULL
"""


def sql(url, statement):
    with psycopg.connect(url.partition("?")[0], autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def schemas_with(url, table):
    return {name for (name,) in sql(url, f"SELECT schemaname FROM pg_tables WHERE tablename = '{table}'")}


def create(url, schema, *, as_first_release=False):
    Ledger.create(f"{url}?schema={schema}").close()
    if as_first_release:
        sql(url, FIRST_RELEASES_GUARD.format(schema))


@pytest.fixture
def database(postgres):
    """The URL of a database with an empty public schema."""
    name = f"db_{secrets.token_hex(4)}"
    sql(postgres.url, f"CREATE DATABASE {name}")
    return postgres.url.removesuffix("postgres") + name


@pytest.fixture
def add(write):
    return lambda ledger, year: ledger.import_file(write(f"series,period,value\nX,{year},1\n"))


@pytest.mark.parametrize(
    ("options", "schema"),
    [
        ("-csearch_path=prices", "prices"),
        ("-c statement_timeout=90s -c search_path=Prices,public", "prices"),
        ('--search-path="$user",\\ pg_catalog,\\ "Prices"', "Prices"),
    ],
)
def test_a_search_path_names_the_schema_of_a_ledger_and_of_an_export(database, add, options, schema):
    url = f"{database}?options={quote(options)}"
    with Ledger.create(url) as ledger:
        add(ledger, 2024)
        ledger.export(url, table="levels")
    assert schemas_with(database, "stored_events") == schemas_with(database, "levels") == {schema}


def test_pgoptions_gives_a_search_path_and_schema_outranks_it(database, monkeypatch):
    monkeypatch.setenv("PGOPTIONS", "-c search_path=prices")
    Ledger.create(database).close()
    create(database, "other")
    assert schemas_with(database, "stored_events") == {"prices", "other"}


def test_a_search_path_never_leads_to_a_ledger_in_public_that_is_not_on_it(database):
    create(database, "public")
    with pytest.raises(NotFoundError, match="schema=prices"):
        Ledger.open(f"{database}?options=-csearch_path=prices")
    Ledger.open(f"{database}?options=-csearch_path=prices,public").close()


def test_what_the_first_release_made_in_public_under_a_search_path_is_still_used(database, add, cli):
    url = f"{database}?options=-csearch_path=prices"
    create(database, "public", as_first_release=True)
    with Ledger.open(url) as ledger:
        ledger.export(database, table="levels")
        sql(database, "COMMENT ON TABLE indexledger_positions IS NULL")
        add(ledger, 2024)
        ledger.export(url, table="levels")
    assert sql(database, "SELECT period FROM public.levels") == [("2024",)]
    assert "Add schema=public" in cli("head", "--ledger", url).stderr
    with pytest.raises(ConflictError, match="already exists"):
        Ledger.create(url)
    create(database, "prices")
    with pytest.raises(ConflictError, match="schema=prices or schema=public"):
        Ledger.open(url)


@pytest.mark.parametrize("as_first_release", [False, True])
def test_a_renamed_schema_takes_imports_and_still_refuses_gaps(database, add, as_first_release):
    create(database, "old", as_first_release=as_first_release)
    sql(database, "ALTER SCHEMA old RENAME TO new")
    create(database, "old")
    with Ledger.open(f"{database}?schema=new") as ledger:
        assert [add(ledger, year).seq for year in (2023, 2024)] == [2, 3]
        assert ledger.verify().notes == ()
    with pytest.raises(psycopg.errors.RestrictViolation):
        sql(database, "INSERT INTO new.stored_events VALUES ('ledger', 9, 'x', '')")


def test_a_writer_is_told_who_can_mend_the_first_releases_trigger_after_a_rename(database, postgres, add):
    create(database, "old", as_first_release=True)
    role = f"writer_{secrets.token_hex(4)}"
    sql(
        database,
        f"""CREATE ROLE {role} LOGIN PASSWORD '{postgres.password}'; GRANT USAGE ON SCHEMA old TO {role};
        GRANT SELECT, INSERT ON old.stored_events TO {role}; ALTER SCHEMA old RENAME TO new""",
    )
    url = f"{database}?schema=new"
    with Ledger.open(url.replace("owner", role)) as writer, Ledger.open(url) as owner:
        with pytest.raises(StorageError, match=r"renamed from old to new.*as its owner"):
            add(writer, 2023)
        assert (add(owner, 2023).seq, add(writer, 2024).seq) == (2, 3)


def test_tls_is_used_and_a_certificate_that_does_not_fit_is_refused(tmp_path, add):
    for name in ("server", "stranger"):
        command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=db.example.org"
        command += f" -keyout {name}.key -out {name}.crt"
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    files = {
        "ssl_cert_file": (tmp_path / "server.crt").read_text(),
        "ssl_key_file": (tmp_path / "server.key").read_text(),
        "hba_file": "hostssl all all 127.0.0.1/32 scram-sha-256\n",
    }
    with LocalPostgres(durable=False, files=files) as server:

        def url(host, root):
            # With hostaddr, the host's name is only compared with the certificate's.
            checked = f"hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={tmp_path / root}"
            return f"{server.url.replace('127.0.0.1', host)}?{checked}"

        with Ledger.create(url("db.example.org", "server.crt")) as ledger:
            assert add(ledger, 2024).seq == ledger.verify()["seq"] == 2
        for refused, cause in (
            (url("db.example.org", "stranger.crt"), "certificate verify failed"),
            (url("other.example.org", "server.crt"), "does not match host name"),
            (f"{server.url}?sslmode=disable", "no encryption"),
        ):
            with pytest.raises(StorageError, match=f"can't log in .*{cause}"):
                Ledger.open(refused)


@pytest.fixture(scope="module")
def pool_of_one(postgres):
    with LocalPgBouncer(postgres) as pooler:
        yield pooler


def test_everything_works_through_a_pool_of_one_and_leaves_nothing_in_its_session(pool_of_one, add):
    state = """SELECT pg_backend_pid(), (SELECT count(*) FROM pg_listening_channels()),
        (SELECT count(*) FROM pg_prepared_statements),
        (SELECT array_agg(setting) FROM pg_settings WHERE name !~ 'application_name|plpgsql'),
        (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid())"""
    before = sql(pool_of_one.url, state)
    url, tables = (
        pool_of_one.new_location().replace("schema=", "options=-csearch_path="),
        pool_of_one.new_location(),
    )
    with Ledger.create(url) as ledger, ledger.events(1) as feed:
        assert not feed.wait(0.05)
        # The driver prepares a statement on its sixth use, unless it is told not to.
        for year in range(2010, 2018):
            add(ledger, year)
            assert ledger.export(tables, table="levels")["seq"] == year - 2008
        assert feed.wait(5)
        assert ledger.backup(pool_of_one.new_location())["hash"] == ledger.as_of().head()["hash"]
        assert sql(pool_of_one.url, state) == before
    assert sql(tables, f"SELECT count(*) FROM {tables.partition('schema=')[2]}.levels") == [(8,)]


@pytest.mark.parametrize("pool_size", [1, 3])
def test_writers_that_lose_races_all_finish_through_a_pool(postgres, add, write, pool_size):
    with LocalPgBouncer(postgres, pool_size=pool_size) as pooler:
        url, rival_years = pooler.new_location(), [2000]

        def lose_once(stage, done, total):
            if stage == "Committing" and rival_years:
                add(rival, rival_years.pop())

        with Ledger.create(url) as rival, Ledger.open(url, progress=lose_once) as ledger:
            assert add(ledger, 2001).seq == 3
            with ThreadPoolExecutor(4) as threads:
                list(threads.map(add, [ledger, rival] * 4, range(2002, 2010)))
            assert set(levels(ledger.as_of(), "X")) == set(map(str, range(2000, 2010)))


def test_a_held_lock_is_a_clear_error_through_a_pool(pool_of_one, postgres, monkeypatch):
    monkeypatch.setattr(connections, "LOCK_TIMEOUT_SECONDS", 0.1)
    url = pool_of_one.new_location()
    with Ledger.create(url) as ledger, psycopg.connect(postgres.url) as other:
        for mode, work in (
            ("EXCLUSIVE", lambda: ledger.seal("2024-01-01")),
            ("ACCESS EXCLUSIVE", ledger.as_of),
        ):
            other.execute(f"LOCK {url.partition('schema=')[2]}.stored_events IN {mode} MODE")
            with pytest.raises(StorageError, match="held its lock"):
                work()
