! Steps the rod of rod.id from Fortran.
program from_fortran
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    integer(c_int) function rod_step(rate, u, length, next, next_length, error) bind(c)
      import
      real(c_double), value :: rate
      real(c_double), intent(in) :: u(*)
      integer(c_int64_t), value :: length
      type(c_ptr), intent(out) :: next
      integer(c_int64_t), intent(out) :: next_length
      type(c_ptr), value :: error
    end function

    subroutine c_free(memory) bind(c, name="free")
      import
      type(c_ptr), value :: memory
    end subroutine
  end interface

  real(c_double) :: rod(5) = [0, 0, 8, 0, 0]
  real(c_double), pointer :: next(:)
  type(c_ptr) :: memory
  integer(c_int64_t) :: length

  if (rod_step(0.25_c_double, rod, size(rod, kind=c_int64_t), memory, length, c_null_ptr) /= 0) error stop
  call c_f_pointer(memory, next, [length])
  print '(*(f4.1))', next
  call c_free(memory)
end program
