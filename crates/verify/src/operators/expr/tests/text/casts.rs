use super::{Dice, agree, texts};

fn casts(types: &[&str]) -> Vec<String> {
    types.iter().flat_map(|to| [format!("CAST(s AS {to})"), format!("TRY_CAST(s AS {to})")]).collect()
}

#[test]
fn text_becomes_exact_numbers() {
    let edges = "0|-0|+7|007|127|128|-128|-129|255|256|9223372036854775807|9223372036854775808|-9223372036854775808|\
                 18446744073709551615|18446744073709551616| 1 |\t1\n|\u{B}1|\u{A0}1\u{3000}|1 2|- 1||-|+|.|1.|.5|-.5|1e2|\
                 99.994|99.995|-99.995|0.005|-0.005|0.00499999|1.2.3|é|１|100|9.5";
    let dice = &mut Dice(7);
    let random = (0..100).map(|_| dice.text(&["0", "1", "4", "5", "9", "99", ".", "-", " "], 6));
    let sample = texts(edges.split('|').map(String::from).chain(random));
    let types = [
        "TINYINT",
        "TINYINT UNSIGNED",
        "BIGINT",
        "BIGINT UNSIGNED",
        "DECIMAL(4, 2)",
        "DECIMAL(2, 0)",
        "DECIMAL(2, 2)",
        "DECIMAL",
    ];
    agree(&sample, casts(&types));

    // The figures of these wrap the field. The last is the field's order plus one.
    let order = "21888242871839275222246405745257275088548364400416034343698204186575808495618";
    let long = ["0".repeat(90) + "12", "9".repeat(90), "9".repeat(38), "9".repeat(39), order.into()];
    agree(&texts(long), casts(&["INT", "DECIMAL(38, 0)"]));
}

#[test]
fn text_becomes_floats() {
    let edges = "0|1.|.5|.|-1.5|+2|0.1|1e3|1E-3|1e+05|1e005|1.e1|.e1|1e|1e+|e1|123456789.123456789e-12|9007199254740993|\
                 9007199254740995|16777217|1.00000017881393421514957253748434595763683319091796875e0x|0.000001234|1e22|1e23|\
                 9.9e36| 1 |1 e1|inf|-Infinity|+INF|infinit|nan|NaN |nanx|in|-||1_0|0x1|é";
    let dice = &mut Dice(8);
    let mut number = || format!("{}.{}e{}", dice.below(1 << 30), dice.below(1 << 30), dice.below(40) as i64 - 20);
    let random: Vec<_> = (0..40).map(|_| number()).collect();
    agree(&texts(edges.split('|').map(String::from).chain(random)), casts(&["DOUBLE", "REAL"]));
    for text in ["1e100", "1e51", "1e-51", "-nan", &"1".repeat(80)] {
        assert!(texts([text]).answers("TRY_CAST(s AS DOUBLE)").contains("too many figures"), "{text}");
    }
}

#[test]
fn text_becomes_booleans() {
    let words = "t|TR|true|truee|y|Yes|on|o|of|OFF|n|no|f|fals|1|0|10|| true\u{A0}|t rue|é";
    agree(&texts(words.split('|')), casts(&["BOOLEAN"]));
}

#[test]
fn text_becomes_dates_and_timestamps() {
    let dates = "2024-02-29|2023-02-29|1900-02-29|2000-02-29|0000-01-01|9999-12-31|2024-13-01|2024-00-10|2024-04-31|\
                 2024-04-00|2024-1-5|2024-11-5|2024-1-31|20240229|20241301|2024022|202402291|2024/01/01|2024-01-| 2024-01-01|\
                 2024-01-011|-|+12||é|1677-09-21|1677-09-22|2262-04-12";
    let times = "T23:59:59| 00:00:00|t12:30:45.5| 12:30:45.123456789123| 12:30:45.| 24:00:00| 19:60:00| 12:30:70| 12:30| \
                 1:30:00| |x| 12:30:45Z| 12:30:45+01| 12:30:45.25 -0330| 12:30:45+05:45| 12:30:45+1| 12:30:45 ";
    let times = times.split('|').flat_map(|time| ["1969-12-31", "2023-02-29"].map(|date| format!("{date}{time}")));
    let sample = texts(dates.split('|').map(String::from).chain(times));
    agree(&sample, casts(&["DATE", "TIMESTAMP", "TIMESTAMP(0)", "TIMESTAMP(3)"]));
    agree(&texts(["1-1", "2024-1-5"]), casts(&["DATE", "TIMESTAMP"]));

    assert_eq!(texts(["2024-01-01 23:00:00-05"]).answers("CAST(s AS DATE)"), "2024-01-01, NULL");
    for text in
        ["2024-01-01 10:00:00 Europe/Oslo", "2024-01-01 23:59:60", "2024-01-01 103000", "+12024-01-01", "2024-1-5x"]
    {
        assert!(texts([text]).answers("TRY_CAST(s AS DATE)").contains("can't be proved"), "{text}");
    }
}
