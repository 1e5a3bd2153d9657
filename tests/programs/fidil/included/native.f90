subroutine mark(a, rows, columns, done)
  integer :: rows, columns
  double precision :: a(rows, columns)
  logical :: done
  a(1, 2) = a(1, 2) + a(2, 1)
  done = .true.
end subroutine

real function blend(z, word)
  complex :: z(2)
  character(*) :: word
  blend = aimag(z(2)) + len(word)
end function
