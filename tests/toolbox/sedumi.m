function [x, y, info] = sedumi(At, b, c, K, options)
  % A stand-in with SeDuMi's arguments, for testing the bridge to Octave. CVXOPT finds the answer.
  %
  % Three options make it do known work instead: `beta` seconds of computing, a block of `denq`
  % bytes, and `maxiter = 0` for no solve at all.
  if isfield(options, "denq")
    block = ones(options.denq / 8, 1);
    clear block;
  end
  if isfield(options, "beta")
    start = cputime();
    while cputime() - start < options.beta
    end
  end
  info = struct("iter", 0, "pinf", 0, "dinf", 0, "numerr", 2);
  [x, y] = deal(zeros(size(c)), zeros(size(b)));
  if isfield(options, "maxiter") && options.maxiter == 0
    return;
  end
  save("-v6", "asked.mat", "At", "b", "c", "K");
  if system('"$STAND_IN_PYTHON" "$STAND_IN_FOLDER/with_cvxopt.py"') != 0
    error("CVXOPT failed");
  end
  load("found.mat", "x", "y", "info");
end
