# A plug-in leans on habits of its stack that no compiler checks. Each is looked for in the source.
# With AOI_TRUST_TREE, one that is gone is only a warning.

# `file` must match the regular expression. `habit` says what that stands for.
function(aoi_leans_on file expression habit)
  set(text "")
  if(EXISTS "${file}")
    file(READ "${file}" text)
  endif()
  if(NOT text MATCHES "${expression}")
    set(level FATAL_ERROR)
    if(AOI_TRUST_TREE)
      set(level WARNING)
    endif()
    message(${level} "aoi-xapp's plug-in was written for a stack in which ${habit}. ${file} no longer shows that. "
                     "Use the commit that the manual names, or check the plug-in against this one and set AOI_TRUST_TREE=ON.")
  endif()
endfunction()
