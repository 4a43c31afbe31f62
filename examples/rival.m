% An evolution strategy in Octave, as an optimiser that hep runs. From the repository's root:
%
%     hep run variant=hep,program "variant.command=octave --quiet --norc examples/rival.m {children}" variant.children=10,40

% ---- Paste from here ----
% Take the size, the budget, the seed and the box from these variables.
hep = fopen('/dev/stdin');
header = fscanf(hep, '%f', 3);
dim = header(1);
budget = header(2);
rng(header(3));
low = fscanf(hep, '%f', dim)';
high = fscanf(hep, '%f', dim)';

% Call this in place of your test function. x has a point in each row, and f a value in each.
% For MATLAB, save the function as hep_evaluate.m.
function f = hep_evaluate(hep, x)
  fprintf('%s\n', sprintf('%.17g ', x'));
  if exist('OCTAVE_VERSION', 'builtin'), fflush(stdout); end
  f = fscanf(hep, '%f', size(x, 1));
  if isempty(f), exit(0); end  % the run has ended
end
% ---- to here ----

words = argv();
children = str2double(words{end});
step = 0.2;
x = low + rand(1, dim) .* (high - low);
f = hep_evaluate(hep, x);
while true  % hep ends the program when the budget is spent
  trials = min(max(x + step * (high - low) .* randn(children, dim), low), high);
  [value, best] = min(hep_evaluate(hep, trials));
  if value < f
    x = trials(best, :);
    f = value;
    step = step * 1.2;
  else
    step = step * 0.8;
  end
end
