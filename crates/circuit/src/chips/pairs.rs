//! Every pair of rows that share a key, exactly once.

use super::groups;
use super::link::Link;
use crate::circuit::{Builder, ColumnKind, Expr, Int, RowOrder, Rows, Size, Witness, number};
use crate::error::Error;

/// The pairs sit in a sheet of their own, the `from` of both links.
pub struct Pairs {
    pub left: Link,
    pub right: Link,
}

/// How many pairs a join may have, and what to call it if it has more.
pub struct Room {
    pub capacity: usize,
    pub name: String,
}

/// # Soundness
/// The right rows of a key are numbered `0..n`. Each left row of that key has exactly `n` copies,
/// numbered the same way, and each copy is linked to the right row with its key and number.
pub fn matching(builder: &mut Builder, left: (&Rows, &[Int]), right: (&Rows, &[Int]), room: Room) -> Pairs {
    let [left_group, right_group] = groups::common_keys(builder, left, right);
    let (right_id, right_number) = number_members(builder, &right_group);
    let partners = left_group.fetch(builder, &right_group.count());
    let left_id = group_id(builder, &left_group);

    let (copies, number) = repeat(builder, left.0, &partners, room);
    let wanted = [copies.fetch(builder, &left_id), number];
    let right = Link::new(builder, "pair", (&copies.from, &wanted), (right.0, &[right_id, right_number]));
    Pairs { left: copies, right }
}

/// On the link's `from`: the row number of the partner.
fn group_id(builder: &mut Builder, link: &Link) -> Int {
    let position = builder.position();
    link.fetch(builder, &position)
}

/// Numbers the members of each group from zero. Returns their group's id and their number.
pub fn number_members(builder: &mut Builder, link: &Link) -> (Int, Int) {
    let (id, members) = (group_id(builder, link), link.clone());
    let number = builder.witness(link.from.sheet, "member number", move |witness| {
        let mut seen = vec![0; witness.rows(members.to.sheet)];
        let mut next = |group: usize| {
            seen[group] += 1;
            seen[group] - 1
        };
        members.partners(witness).into_iter().map(|group| group.map_or(0, &mut next)).collect::<Vec<i64>>().into()
    });
    let number = assert_numbered(builder, "members", (&link.from, id.expr(), number.into()), (&link.to, &link.count()));
    (id, number)
}

/// `count` copies of each row, linked to it, and each copy's number.
fn repeat(builder: &mut Builder, rows: &Rows, count: &Int, Room { capacity, name }: Room) -> (Link, Int) {
    let all = builder.sheet(Size::Fixed(capacity), RowOrder::Stacked);
    let (source, times, room) = (rows.clone(), count.expr().clone(), all.capacity);
    let wanted = move |witness: &Witness| {
        let times = witness.evaluate(source.sheet, &times);
        let copies = move |row: usize| (0..number::index(times.get(row)).unwrap_or(0)).map(move |copy| (row, copy));
        witness.live_rows(&source).into_iter().flat_map(copies)
    };
    let (owners, count_of) = (rows.clone(), count.expr().clone());
    builder.guard(move |witness| {
        let counts = witness.evaluate(owners.sheet, &count_of);
        let counts = witness.live_rows(&owners).into_iter().map(|row| number::index(counts.get(row)).unwrap_or(0));
        let needed = counts.fold(0, usize::saturating_add);
        if needed <= room { Ok(()) } else { Err(overfilled(&name, room, witness.tells_sizes.then_some(needed))) }
    });
    let names = ["copy is live", "original", "copy number"];
    let [live, original, number] = names.map(|name| builder.column(all.sheet, name, ColumnKind::Witness));
    builder.fill(vec![live, original, number], move |witness| {
        let copies = wanted(witness).take(room).map(|(row, copy)| (row as i64, copy as i64));
        let (originals, numbers): (Vec<_>, Vec<_>) = copies.unzip();
        vec![vec![1; originals.len()].into(), originals.into(), numbers.into()]
    });

    let copies = Rows { live: builder.as_flag(&all, live), ..all };
    let number = assert_numbered(builder, "copies", (&copies, &original.into(), number.into()), (rows, count));
    let position = builder.position();
    (Link::new(builder, "original", (&copies, &[position.with_expr(original.into())]), (rows, &[position])), number)
}

/// The advice is a power of two, so that following it publishes only the size's order of magnitude.
fn overfilled(name: &str, room: usize, needed: Option<usize>) -> Error {
    let note = needed.map_or_else(String::new, |needed| {
        let enough = needed.checked_next_power_of_two().unwrap_or(usize::MAX);
        format!(
            "\n  note: on this data, --join-rows {enough} would do for that join; \
             whoever gets the proof will see that number"
        )
    });
    Error::NoAnswer(format!(
        "the many-to-many join {name} gives more than the {room} rows that its circuit holds\n  \
         help: raise zk.join_rows (--join-rows), which becomes part of the public statement{note}"
    ))
}

/// Requires the members that name an owner's row to carry the numbers `0..count`, once each.
///
/// # Soundness
/// A token travels from the owner through the members and back: the owner sends 0 and receives
/// `count`, and a member receives its number and sends the next. A member off that path would need
/// a cycle as long as the field's order.
fn assert_numbered(
    builder: &mut Builder,
    name: &'static str,
    members: (&Rows, &Expr, Expr),
    owners: (&Rows, &Int),
) -> Int {
    let ((members, owner, number), (owners, count)) = (members, owners);
    let (bus, one, position) = (builder.bus(name), Expr::constant(1), builder.position().expr().clone());
    builder.send(owners, bus, &[position.clone(), Expr::constant(0)]);
    builder.receive(owners, bus, &[position, count.expr().clone()], &one);
    builder.receive(members, bus, &[owner.clone(), number.clone()], &one);
    builder.send(members, bus, &[owner.clone(), &number + &one]);
    // HOLDS: The bus balances only if each live member lies on its owner's path from 0 to `count`, so its number is
    // below that count.
    Int::bounded(number, 0, count.max())
}
