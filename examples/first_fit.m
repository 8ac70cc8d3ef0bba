% A solver for the files of `skyhaul instances --format mat`: each cell takes the first platform that fits.
mkdir solutions
for file = dir('instances/*.mat')'
    x = load(fullfile('instances', file.name));
    platform = -ones(size(x.allowed, 1), 1);  % -1 leaves a cell unserved
    for c = 1:numel(platform)
        fits = x.bandwidth_hz(c, :)' <= x.max_bandwidth_hz & x.rate_bps(c, :)' <= x.backhaul_bps;
        p = find(x.allowed(c, :)' & x.max_links > 0 & fits, 1);
        if isempty(p), continue, end
        platform(c) = p - 1;                  % Skyhaul counts from 0
        x.max_links(p) = x.max_links(p) - 1;
        x.max_bandwidth_hz(p) = x.max_bandwidth_hz(p) - x.bandwidth_hz(c, p);
        x.backhaul_bps = x.backhaul_bps - x.rate_bps(c, p);
    end
    instance_id = x.instance_id;
    save(fullfile('solutions', file.name), 'platform', 'instance_id', '-v7');
end
