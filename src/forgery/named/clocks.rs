//! Lies about time zones and the calendar.

use super::{Court, query, unanswerable};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::{Liar, fraction};

/// The seconds of 400 years.
const ERA: i64 = 146_097 * 86_400;

pub fn false_clocks(court: &mut Court) {
    // India's clocks were last changed on 14 October 1945, at 17:30 in UTC. The table starts at the least value.
    let times = "(VALUES (TIMESTAMP(0) '1945-10-14 22:59:59'), (TIMESTAMP(0) '1945-10-14 23:00:00')) AS v(t)";
    let india = query(&format!("SELECT t AT TIME ZONE 'Asia/Kolkata' FROM {times}"));
    let (liar, start) = (Liar::new(&india), ("start of a run", 0));
    let since = -764_145_000 + 19_800;
    court.refuses(&liar.set(start, 0, since), &[Bus("range")]);
    court.refuses(&liar.set(start, 1, since - 1), &[Bus("range")]);
    court.refuses(&liar.add(("runs of a zone", 1), 0, 3600), &[Bus("runs of a zone")]);

    // The station had no summer time until 2005, so a summer in 2400 mustn't pass for that of 2000.
    let times = "(VALUES (DATE '2400-07-01'), (DATE '2000-07-01'), (DATE '2900-01-01')) AS v(d)";
    let troll = query(&format!("SELECT CAST(d AS TIMESTAMP(0)) AT TIME ZONE 'Antarctica/Troll' FROM {times}"));
    let (liar, eras) = (Liar::new(&troll), ("eras back", 0));
    court.refuses(&liar.set(eras, 0, 1), &[Gate("only late runs repeat")]);
    court.refuses(&liar.set(eras, 1, -1), &[Bus("range")]);
    court.refuses(&liar.add(eras, 2, fraction(-180 * 86_400, ERA)), &[Bus("range")]);

    // 2001 has no 29 February.
    court.refuses(&Liar::new(&unanswerable("SELECT make_date(2000 + id, 2, 29) FROM team")), &[Bus("dates of a year")]);
    court.refuses(&Liar::new(&unanswerable("SELECT make_date(id, 1, 1) FROM team")), &[Bus("range")]);

    let written = query("SELECT to_char(day, 'DD') FROM sample");
    court.refuses(&Liar::new(&written).add(("words of a date", 0), 0, -1), &[Bus("words of a date")]);
    let read = query("SELECT to_date(spelled, 'DD') FROM (VALUES ('17'), ('3')) AS v(spelled)");
    court.refuses(&Liar::new(&read).add(("reading of a date", 1), 0, 86_400), &[Bus("reading of a date")]);
    // The reading can't stop early.
    let unread = unanswerable("SELECT to_date(spelled, 'MM-DD') FROM (VALUES ('1-'), ('1-3')) AS v(spelled)");
    court.refuses(&Liar::new(&unread), &[Bus("reading of a date")]);
}
