//! Compares rows that PostgreSQL and Arrow have each written in their own way.

use super::generator::Query;

pub type Row = Vec<String>;

pub const NULL: &str = "NULL";

/// The rows in a form that is equal exactly where the answers are. Only values count, and not their types.
pub fn canonical(rows: &[Row], query: &Query, zone: &str) -> Vec<Row> {
    let mut rows: Vec<Row> = rows.iter().map(|row| row.iter().map(|text| value(text, zone)).collect()).collect();
    if query.columns_may_move {
        rows.iter_mut().for_each(|row| row.sort());
    }
    if !query.is_ordered {
        rows.sort();
    }
    rows
}

fn value(text: &str, zone: &str) -> String {
    match (text, text.parse::<f64>()) {
        ("t", _) => "true".into(),
        ("f", _) => "false".into(),
        // Averages have different lengths. Adding zero takes the sign from a negative zero.
        (_, Ok(number)) => without_trailing_zeros(&format!("{:.9}", number + 0.0)).into(),
        _ => time(text, zone).unwrap_or_else(|| text.into()),
    }
}

/// The local time in `zone`, where a date is its midnight. Another offset stays, and so makes a difference.
fn time(text: &str, zone: &str) -> Option<String> {
    let (date, rest) = text.split_at_checked(10)?;
    if !matches!(date.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _]) {
        return None;
    }
    let clock = rest.get(1..).unwrap_or("00:00:00").replace('Z', "+00:00");
    let local = clock.strip_suffix(zone).or_else(|| clock.strip_suffix(zone.strip_suffix(":00")?)).unwrap_or(&clock);
    Some(format!("{date} {}", without_trailing_zeros(local)))
}

fn without_trailing_zeros(text: &str) -> &str {
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
}

#[test]
fn both_spellings_of_a_value_are_one() {
    let same = [
        ("t", "true", "+00:00"),
        ("2.5000", "2.5", "+00:00"),
        ("1.3333333333333333", "1.33333333333333", "+00:00"),
        ("2024-01-31 00:00:00", "2024-01-31", "+00:00"),
        ("2024-01-31 12:00:00.5+00", "2024-01-31T12:00:00.500Z", "+00:00"),
        ("2024-01-31 23:30:00-08", "2024-01-31T23:30:00-08:00", "-08:00"),
    ];
    same.into_iter().for_each(|(postgres, arrow, zone)| assert_eq!(value(postgres, zone), value(arrow, zone)));
    assert_ne!(value("2024-01-31 09:00:00+05:30", "+05:30"), value("2024-01-31T09:00:00Z", "+05:30"));
    assert_ne!(value("10", "+00:00"), value("1", "+00:00"));
}
