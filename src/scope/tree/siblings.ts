/** The jobs of a scope, and its children, are lists that run through the members. A `Set` would double a scope's size. */
export interface Sibling<Member> {
  older: Member | undefined;
  younger: Member | undefined;
}

/** Gives the youngest, which stands for the list. */
export function link<Member extends Sibling<Member>>(youngest: Member | undefined, member: Member): Member {
  member.older = youngest;
  if (youngest) youngest.younger = member;
  return member;
}

/** Gives the youngest of those that are left. */
export function unlink<Member extends Sibling<Member>>(youngest: Member, member: Member): Member | undefined {
  const { older, younger } = member;
  if (older) older.younger = younger;
  if (younger) younger.older = older;
  member.older = member.younger = undefined;
  return younger ? youngest : older;
}

export function youngestFirst<Member extends Sibling<Member>>(youngest: Member): Member[] {
  const members = [youngest];
  for (let member = youngest.older; member; member = member.older) members.push(member);
  return members;
}
