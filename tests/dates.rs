//! One clock for all dated data, and files as loggers and agencies write them.

use serde_json::Value;

use crate::support::*;

/// Runs a `verb` on a closed slab whose mass gains the integral of gain·q, beside some `files`.
fn tank(
    verb: &str,
    table: &str,
    time: &str,
    files: &[(&str, &str)],
) -> (Outcome, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let problem = format!(
        "parameters.gain = 1\ndomain.right = 1\ntables.q = {{ {table} }}\ntime = {{ {time} }}\n\
         fields.u = {{ diffusivity = 1, initial = 0, left.inflow = 'gain*q(t)' }}"
    );
    for (name, text) in files.iter().chain(&[("tank.toml", problem.as_str())]) {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    (
        command(folder.path(), &format!("{verb} tank.toml --json")),
        folder,
    )
}

fn forced(keys: &str, text: &str) -> Outcome {
    let table = format!("file = 'q.csv'{keys}");
    tank("run", &table, "end = 2, unit = 'day'", &[("q.csv", text)]).0
}

fn number(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("{json}"))
}

const MASS: &str = "/fields/u/mass";
const GAIN: &str = "/estimates/0/value";

#[test]
fn every_layout_of_one_forcing_gives_the_same_mass() {
    // q = 1 + t over two days, across a leap day.
    for (keys, text) in [
        (
            "",
            "date,q\n2024-02-28,1\n2024-02-29 12:00,2.5\n2024-03-01,3",
        ),
        ("", "q,time\n1,0\n2,1\n3,2"),
        ("", "air,date\n1,28.02.2024\n3,01.03.2024"),
        (
            "",
            "Date,Time,q\n2024-02-28,00:00,1\n2024-02-28,12:00,1.5\n2024-03-01,00:00,3",
        ),
        (
            "",
            "date time q\n2024-02-28 00:00 1\n2024-02-28 12:00 1.5\n2024-03-01 00:00 3",
        ),
        (
            ", columns = ['Time', 'q']",
            "id,Date,Time,q\nA,2024-02-28,00:00,1\nA,2024-03-01,00:00,3",
        ),
        (
            "",
            "#YY MM DD hh mm q\n2024 02 28 00 00 1\n2024 02 28 06 00 1.25\n2024 03 01 00 00 3",
        ),
        ("", "YYYYMMDD,q\n20240228,1\n20240229,2\n20240301,3"),
        (
            ", columns = [2, 3]",
            "STATION;WHEN;q\n44;2024022800;1\n44;2024022912;2,5\n44;2024030100;3",
        ),
        (
            "",
            "time,q\n2024-02-28T02:00+02,1\n2024-02-29T19:00-05:00,3",
        ),
        (
            ", date_format = '%d/%m/%y'",
            "day,q\n28/02/24,1\n01/03/24,3",
        ),
        (
            ", date_format = '%b %d %Y %I:%M %p'",
            "when,q\nFeb 28 2024 12:00 AM,1\nFeb 29 2024 12:00 PM,2.5\nMar 01 2024 12:00 AM,3",
        ),
        (", date_format = '%Y-%j'", "day,q\n2024-059,1\n2024-061,3"),
        (", date_format = '%s'", "unix,q\n1709078400,1\n1709251200,3"),
        (
            ", missing = [-9999, 'M', 77]",
            "t,q\n0,1\n0.5,M\n1,-9999.0\n1.5,77\n2,3",
        ),
        ("", "t,q\n0,1\n1,#NULL!\n2,3"),
    ] {
        let run = forced(keys, text);
        assert_eq!(run.status, 0, "{text}: {}", run.stderr);
        assert!((number(&run.json(), MASS) - 4.0).abs() < 1e-4, "{text}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_key_that_settles_it() {
    for (keys, text, words) in [
        ("", "t,q\n0,1\n1,-999\n2,3", "`missing`"),
        ("", "t,q\n0,1\n1,9999.9\n2,3", "`missing`"),
        ("", "date,q\n01/03/2024,1\n02/03/2024,3", "`date_format`"),
        ("", "date,q\n01/03/24,1\n02/03/24,3", "`date_format`"),
        (
            ", date_format = '%m/%d/%Y'",
            "date,q\n12/03/2024,1\n13/03/2024,3",
            "`date_format`",
        ),
        (
            "",
            "date,time\n2024-02-28,00:00\n2024-03-01,00:00",
            "no values",
        ),
        (", sheet = 2", "t,q\n0,1\n2,3", "`sheet`"),
        (
            ", time_unit = 'hour'",
            "date,q\n2024-02-28,1\n2024-03-01,3",
            "time.unit",
        ),
    ] {
        let run = forced(keys, text);
        assert_eq!(run.status, 2, "{text}");
        assert_says(&run.stderr, words);
    }
    let as_data = forced(", missing = []", "t,q\n0,1\n1,-999\n2,3").json();
    assert_near(number(&as_data, MASS), -997.0, 1e-4);
}

#[test]
fn measurements_count_from_the_same_date_as_the_forcing() {
    let forcing = ("q.csv", "date,q\n2024-03-01,1\n2024-03-11,11");
    for seen in [
        "time,mass\n2024-03-03,8\n2024-03-05,24",
        "Date,Time,mass\n2024-03-03,00:00,8\n2024-03-03,12:00,11.25\n2024-03-05,00:00,24",
        "Date,Time,mass\n2024-03-03,00:00,8\n2024-03-03,12:00,11.25",
        "date,mass\n20240303,8\n20240305,24",
        "Date,Time,mass\n20240303,00:00,8\n20240305,00:00,24",
        "year,month,day,time,mass\n2024,3,3,12:00,11.25\n2024,3,5,00:00,24",
    ] {
        let files = [forcing, ("seen.csv", seen)];
        let (fit, _) = tank(
            "fit --data seen.csv --fit gain",
            "file = 'q.csv', time_unit = 'day'",
            "end = 1",
            &files,
        );
        assert_near(number(&fit.json(), GAIN), 2.0, 1e-5);
        assert_eq!(fit.json()["origin"], "2024-03-01T00:00:00");
    }
}

#[test]
fn a_clock_is_not_read_without_the_dates_beside_it() {
    for [first, second] in [["3 Mar 2024", "5 Mar 2024"], ["45354", "45356"]] {
        let seen = format!("Date,Time,mass\n{first},06:00,8\n{second},12:00,24");
        let files = [("q.csv", "t,q\n0,1\n9,1"), ("seen.csv", &seen)];
        let verb = "fit --data seen.csv --fit gain";
        let (fit, _) = tank(verb, "file = 'q.csv'", "end = 1, unit = 'day'", &files);
        assert_eq!(fit.status, 2, "{seen}");
        assert_says(&fit.stderr, "`date_format`");
    }
}

#[test]
fn an_origin_rules_the_tables_the_times_and_the_outputs() {
    let table = "points = [['2023-12-31 18:00', 1], [2024-01-02T06:00:00, 37]]";
    let time = "origin = 2024-01-01, unit = 'hour', end = '2024-01-01 10:00', outputs = ['2024-01-01 02:30']";
    let (run, folder) = tank("run --out out", table, time, &[]);
    assert_near(number(&run.json(), MASS), 120.0, 1e-4);
    assert_eq!(run.json()["date"], "2024-01-01T10:00:00");
    let history = read(folder.path(), "out/history.csv");
    let row = history.lines().nth(2).unwrap();
    assert!(
        row.starts_with("2.5,") && row.ends_with(",2024-01-01T02:30:00"),
        "{history}"
    );
}

#[test]
fn a_table_that_starts_later_than_another_is_moved_with_a_warning() {
    let later = "time_unit = 'day', points = [['2024-01-03', 2], ['2024-01-05', 4]] }\n\
                 tables.other = { time_unit = 'day', points = [['2024-01-01', 0], ['2024-01-09', 0]]";
    let (run, _) = tank("run", later, "start = 2, end = 4", &[]);
    assert_near(number(&run.json(), MASS), 6.0, 1e-4);
    assert_says(&run.stderr, "tables.q: it starts at t = 2");
}

#[test]
fn minutes_and_seconds_are_not_taken_for_hours_and_minutes() {
    for (flags, seen) in [
        ("", "time,mass\n00:22.5,45\n01:07.5,135"),
        ("", "t (mm:ss),mass\n00:25,50\n01:15,150"),
        ("", "t (mm:ss),mass\n0:00:25.000,50\n0:01:15.000,150"),
        ("--date-format %M:%S", "time,mass\n00:25,50\n61:15,7350"),
    ] {
        let verb = format!("fit --data seen.csv --fit gain --time-unit second {flags}");
        let (fit, _) = tank(
            &verb,
            "points = [[0, 1], [1e4, 1]]",
            "end = 1",
            &[("seen.csv", seen)],
        );
        assert_near(number(&fit.json(), GAIN), 2.0, 1e-5);
    }
}

#[test]
fn a_sheet_is_chosen_by_its_name_or_its_number_in_the_workbook_s_own_order() {
    // Its sheets are Supply, with q = 1 + t by the quarter second, and then Another, with q = 2.
    for name in ["supply.xlsx", "supply.ods"] {
        let path = format!("{}/tests/files/{name}", env!("CARGO_MANIFEST_DIR"));
        let run = |keys: &str| {
            tank(
                "run",
                &format!("file = '{path}'{keys}"),
                "end = 4, unit = 's'",
                &[],
            )
            .0
        };
        for (keys, mass) in [
            ("", 12.0),
            (", sheet = 'another'", 8.0),
            (", sheet = 2", 8.0),
        ] {
            assert_near(number(&run(keys).json(), MASS), mass, 1e-4);
        }
        assert_says(&run(", sheet = 'Rain'").stderr, "Supply, Another");
    }
}
